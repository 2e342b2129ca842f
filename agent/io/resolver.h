/* Tells gossip the addresses behind `seeds` and `advertise`, and keeps looking names up, on a
 * thread of its own. A name that stops resolving keeps its last addresses. */
#pragma once

#include "agent/gossip/gossip.h"
#include "agent/io/state.h"

struct resolver;

/* `old_peers` count as seeds, and outlive the resolver. NULL with the reason. */
struct resolver *resolver_new(struct loop *loop, struct gossip *gossip,
                              const struct state_peers *old_peers, struct error *error);
/* Accepts NULL. */
void resolver_free(struct resolver *resolver);
/* After env->config was replaced. */
void resolver_reconfigure(struct resolver *resolver);

struct resolved {
    struct endpoint endpoint;
    bool is_own; /* `advertise` rather than a seed */
    struct address addresses[16];
    size_t count;
    const char *failure; /* of the last lookup, or NULL */
};

/* Every name and address in use. */
const struct resolved *resolver_results(const struct resolver *resolver, size_t *count);
