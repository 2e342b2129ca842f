/* Looks for the nearest hosts in a cluster too large to measure every pair. */
#pragma once

#include "agent/gossip/parts.h"

struct scout *scout_new(struct gossip *gossip);
void scout_free(struct scout *scout);
/* The membership has changed. */
void scout_wake(struct scout *scout);
/* Hosts that are near a near one. */
void scout_refer(struct scout *scout, const uint64_t *tags, size_t count);
