/* Holds the newest plan, passes it on, and fetches newer ones. */
#pragma once

#include "agent/gossip/hosts.h"
#include "agent/plan/needs.h"
#include "agent/plan/plan.h"

struct courier;

struct courier_listener {
    /* A newer plan has taken the place of `old`, which is NULL before the first. */
    void (*adopted)(void *context, const struct plan *old, const struct plan *plan);
    /* Some host holds a plan with a higher epoch than the one here. */
    void (*heard)(void *context, uint64_t epoch);
};

struct courier *courier_new(struct env *env, struct gossip *gossip, struct needs *needs,
                            const struct courier_listener *listener, void *context);
void courier_free(struct courier *courier);
/* NULL before the first. */
struct plan *courier_plan(const struct courier *courier);
/* Adopts and sends a plan made here, whose epoch is above the present one. */
void courier_publish(struct courier *courier, struct plan *plan);

void courier_link_down(struct courier *courier, struct link *link);
void courier_link_room(struct courier *courier, struct link *link);
