/* The roles that this host's clients and services hold in groups. */
#pragma once

#include "agent/gossip/parts.h"

struct holds *holds_new(struct gossip *gossip);
void holds_free(struct holds *holds);
bool holds_take(struct holds *holds, const char *group, enum role role, struct error *error);
void holds_release(struct holds *holds, const char *group, enum role role);
/* The groups for this host's record, configured ones included. The caller frees the list, whose
 * names last until the next event. */
struct record_group *holds_list(const struct holds *holds, uint32_t *count);
