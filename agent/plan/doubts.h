/* Hosts in doubt. When a tree link breaks and only one end says so, the other has probably stopped,
 * and all its links are about to break. Long before gossip can declare it dead, plans make it a
 * leaf and the election passes it over. Any word from it ends the doubt. */
#pragma once

#include "agent/gossip/hosts.h"
#include "agent/plan/plan.h"

struct doubts {
    struct env *env;
    const struct gossip *gossip;
    ARRAY(struct doubt) items; /* at most one for each host, and few in practice */
    struct timer expiry;
    void (*changed)(void *context);
    void *context;
};

void doubts_init(struct doubts *doubts, struct env *env, const struct gossip *gossip,
                 void (*changed)(void *context), void *context);
void doubts_free(struct doubts *doubts);
/* `plan` may be NULL. */
void doubts_note(struct doubts *doubts, const struct host_change *change, const struct plan *plan);
void doubts_lift(struct doubts *doubts, const struct boot_id *boot);
/* NEVER_US for a host that is not in doubt. */
int64_t doubts_since_us(const struct doubts *doubts, const struct boot_id *boot);
