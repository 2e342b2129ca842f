/* Holds the newest plan, passes it on, and fetches newer ones. */
#pragma once

#include "agent/gossip/hosts.h"
#include "agent/plan/holds.h"
#include "agent/plan/plan.h"

struct spread;

struct spread_listener {
    /* A newer plan has taken the place of `old`, which is NULL before the first. */
    void (*adopted)(void *context, const struct plan *old, const struct plan *plan);
    /* Some host holds a plan with a higher epoch than the one here. */
    void (*heard)(void *context, uint64_t epoch);
};

struct spread *spread_new(struct env *env, struct gossip *gossip, struct holds *holds,
                          const struct spread_listener *listener, void *context);
void spread_free(struct spread *spread);
/* NULL before the first. */
struct plan *spread_plan(const struct spread *spread);
/* Adopts and sends a plan made here, whose epoch is above the present one. */
void spread_publish(struct spread *spread, struct plan *plan);

void spread_link_down(struct spread *spread, struct link *link);
void spread_link_room(struct spread *spread, struct link *link);
