/* Finds out whether this host's advertised addresses work, by having a neighbour dial them. */
#pragma once

#include "agent/gossip/findings.h"
#include "agent/gossip/parts.h"

struct reach *reach_new(struct gossip *gossip);
void reach_free(struct reach *reach);
/* Every second. */
void reach_tick(struct reach *reach);
const struct dial_result *reach_next(const struct reach *reach, size_t *cursor);

void reach_link_up(struct reach *reach, struct link *link);
void reach_dial_failed(struct reach *reach, const struct address *address, enum link_end end,
                       const char *text);
