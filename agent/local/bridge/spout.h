/* Sends a group's datagrams to one address, all those of a turn together. */
#pragma once

#include "agent/local/bridge/site.h"

struct spout;

/* NULL with the reason. */
struct spout *spout_open(struct bridge_site *site, const struct bridge_end *end,
                         const struct config_bridge *bridge, struct error *error);
/* Sends what waits. */
void spout_close(struct spout *spout);
