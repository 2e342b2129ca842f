/* One group in one round of planning: what is left of its tree, and what its next entry is. */
#pragma once

#include "agent/plan/task.h"

struct draft {
    const struct network *network;
    const struct demand *demand;
    struct plan_entry *old; /* or NULL */
    edge_list edges;        /* of the old tree, those that still work */
    uint32_t anchor;        /* a member on the old tree */

    bool intact;          /* the old tree may stay: it keeps every limit, over links that work */
    bool members_changed; /* or the sources, or what is optimised */
    bool costs_changed;   /* of its edges */
    bool bound_holds;     /* the old lower bound */
    bool needs_repair;

    struct task *task; /* the solve that it takes part in, or NULL */
    bool lenient;      /* any better tree will do, not only one past the threshold */
};

/* It borrows all three; `old` may be NULL. `offers_more` is network_offers_more() since `old`. */
void draft_init(struct draft *draft, const struct network *network, const struct demand *demand,
                struct plan_entry *old, bool offers_more);
void draft_free(struct draft *draft);
/* For an intact tree: whether it is proven without a solve that none is cheaper by `share`. */
bool draft_is_within(const struct draft *draft, double share);
/* After the task has run: a new entry, still without its epoch, cause and reason. */
struct plan_entry *draft_entry(const struct draft *draft, double threshold);
