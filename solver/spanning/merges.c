#include "solver/spanning/merges.h"

#include "base/memory.h"
#include "solver/rank.h"

static uint32_t top_of(const struct merge *merges, uint32_t group)
{
    while (merges[group].into != group)
        group = merges[group].into;
    return group;
}

struct merge *merges_new(const struct dual *dual)
{
    const struct residual *residual = dual->residual;
    uint32_t edge_count = residual->group_count - 1;
    struct rank *ranks = memory_new(edge_count, sizeof *ranks);
    for (uint32_t i = 0; i < edge_count; i++) {
        const struct residual_edge *edge = &residual->edges[dual->tree[i]];
        ranks[i] = (struct rank){residual_weight(edge, residual->multipliers), dual->tree[i]};
    }
    rank_sort(ranks, edge_count);
    struct merge *merges = memory_new(residual->group_count, sizeof *merges);
    for (uint32_t group = 0; group < residual->group_count; group++)
        merges[group] = (struct merge){INT64_MAX, group, 1};
    for (uint32_t i = 0; i < edge_count; i++) {
        const struct residual_edge *edge = &residual->edges[ranks[i].item];
        uint32_t a = top_of(merges, edge->a), b = top_of(merges, edge->b);
        uint32_t smaller = merges[a].size < merges[b].size ? a : b, larger = a ^ b ^ smaller;
        merges[smaller].weight = ranks[i].key;
        merges[smaller].into = larger;
        merges[larger].size += merges[smaller].size;
    }
    free(ranks);
    return merges;
}
