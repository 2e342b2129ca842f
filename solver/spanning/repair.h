/* Joining the trees of a forest where no single edge fits, by swaps that move room to where it is
 * needed. The forest is within the limits before and after. `effort` caps the work of a call. */
#pragma once

#include "base/random.h"
#include "solver/budget.h"
#include "solver/forest.h"

/* Tries chains of few swaps, shortest first, until `tree_count` trees are left. It runs even when
 * the budget is spent, since there is no answer without it. */
void repair_by_chains(struct forest *forest, uint32_t tree_count, uint64_t effort,
                      struct budget *budget);
/* Swaps at random until `tree_count` trees are left. Without a join the forest stays as it was. */
void repair_by_walk(struct forest *forest, uint32_t tree_count, uint64_t effort,
                    struct random *random, struct budget *budget);
/* Adds what nodes it can to the forest's only tree, whose nodes are marked in `inside`.
 * `wanted` marks those to try, or is NULL for all.
 */
void repair_take_in(struct forest *forest, bool *inside, const bool *wanted, uint64_t effort,
                    struct budget *budget);
