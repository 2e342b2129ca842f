/* Listeners that outlive a device. The kernel forgets their memberships with it and tells nobody,
 * so no query can find them. But a socket hears any group that its host has joined, so the agent
 * keeps a list of the groups, and joins them on the next device in their stead.
 *
 * No leave will come from such a listener. It counts as gone when no socket is bound where the
 * group's datagrams go. */
#pragma once

#include "agent/env.h"
#include "agent/local/multicast/querier.h"

struct orphans {
    struct env *env;
    const struct querier *querier;
    struct map groups; /* by address */
    struct timer save, check;
};

void orphans_init(struct orphans *orphans, struct env *env, const struct querier *querier);
/* Joins, on the device, the groups in the configured ranges that were last saved. */
void orphans_adopt(struct orphans *orphans, unsigned device);
/* Saves the querier's groups if that is still due, and leaves those that it joined. */
void orphans_free(struct orphans *orphans);
/* The querier's groups have changed. */
void orphans_save_soon(struct orphans *orphans);
/* A packet came from the overlay. */
void orphans_note(struct orphans *orphans, const struct ip_packet *packet);
