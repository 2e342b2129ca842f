#include "solver/spanning/boruvka.h"

#include "solver/sets.h"

struct boruvka_edge {
    int64_t weight;
    uint32_t a, b, place;
};

struct boruvka_group {
    int64_t weight; /* of its lightest edge */
    uint32_t edge;
    uint32_t next_number;
};

void boruvka_init(struct boruvka *boruvka, const struct residual *residual)
{
    *boruvka = (struct boruvka){
        .edges = memory_resize(NULL, residual->edge_count + 1, sizeof *boruvka->edges),
        .groups = memory_resize(NULL, residual->group_count, sizeof *boruvka->groups),
        .sets = memory_resize(NULL, residual->group_count, sizeof *boruvka->sets),
    };
}

void boruvka_free(struct boruvka *boruvka)
{
    free(boruvka->edges);
    free(boruvka->groups);
    free(boruvka->sets);
}

/* Of equal edges the first stays, which orders all edges strictly, as the method needs. */
static inline void offer(struct boruvka_group *group, int64_t weight, uint32_t edge)
{
    uint32_t lighter = -(uint32_t)(weight < group->weight);
    group->edge ^= (group->edge ^ edge) & lighter;
    group->weight = weight < group->weight ? weight : group->weight;
}

static void find_lightest(struct boruvka *boruvka, uint32_t group_count, uint32_t edge_count)
{
    struct boruvka_group *groups = boruvka->groups;
    for (uint32_t group = 0; group < group_count; group++)
        groups[group] = (struct boruvka_group){INT64_MAX, GRAPH_NONE, 0};
    for (uint32_t i = 0; i < edge_count; i++) {
        struct boruvka_edge edge = boruvka->edges[i];
        offer(&groups[edge.a], edge.weight, i);
        offer(&groups[edge.b], edge.weight, i);
    }
}

/* Joins each group along its lightest edge. Returns how many are left, or 0 if one has no edge. */
static uint32_t merge(struct boruvka *boruvka, uint32_t group_count, uint32_t *tree)
{
    struct boruvka_group *groups = boruvka->groups;
    uint32_t left = 0;
    for (uint32_t group = 0; group < group_count; group++) {
        if (groups[group].edge == GRAPH_NONE)
            return 0;
        const struct boruvka_edge *edge = &boruvka->edges[groups[group].edge];
        uint32_t other = edge->a ^ edge->b ^ group;
        /* In each new group just one edge was chosen from both ends. Its lower end leads. */
        bool leads = (groups[other].edge == groups[group].edge) & (group < other);
        boruvka->sets[group] = leads ? group : other;
        groups[group].next_number = left;
        tree[group - left] = edge->place;
        left += leads;
    }
    for (uint32_t group = 0; group < group_count; group++)
        groups[group].next_number = groups[sets_find(boruvka->sets, group)].next_number;
    return left;
}

static uint32_t contract(struct boruvka *boruvka, uint32_t edge_count)
{
    uint32_t kept = 0;
    for (uint32_t i = 0; i < edge_count; i++) {
        struct boruvka_edge edge = boruvka->edges[i];
        edge.a = boruvka->groups[edge.a].next_number;
        edge.b = boruvka->groups[edge.b].next_number;
        boruvka->edges[kept] = edge;
        kept += edge.a != edge.b;
    }
    return kept;
}

bool boruvka_run(struct boruvka *boruvka, const struct residual *residual,
                 const int64_t *multipliers, uint32_t *tree)
{
    uint32_t edge_count = residual->edge_count, group_count = residual->group_count;
    for (uint32_t i = 0; i < edge_count; i++) {
        const struct residual_edge *edge = &residual->edges[i];
        boruvka->edges[i] =
            (struct boruvka_edge){residual_weight(edge, multipliers), edge->a, edge->b, i};
    }
    while (group_count > 1) {
        find_lightest(boruvka, group_count, edge_count);
        group_count = merge(boruvka, group_count, tree + (residual->group_count - group_count));
        if (group_count > 1)
            edge_count = contract(boruvka, edge_count);
    }
    return group_count == 1;
}
