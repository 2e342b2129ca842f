/* The search works on a core of a few edges a node, which pricing renews. First it raises the bound
 * and builds trees under the multipliers as they improve. Then it takes turns, each longer than the
 * last, at the exact search and at two ways to lower the cost, until the gap is closed. */
#include "solver/spanning/improve.h"

#include <string.h>

#include "base/units.h"
#include "solver/rank.h"
#include "solver/spanning/branch.h"
#include "solver/spanning/exchange.h"
#include "solver/spanning/greedy.h"
#include "solver/spanning/pricing.h"
#include "solver/spanning/region.h"
#include "solver/spanning/repair.h"
#include "solver/spanning/tight.h"

#define FIRST_PACE 0.1
#define SETTLED_PACE 0.002
#define MOST_TURN_EFFORT (UINT64_C(1) << 56)

enum {
    CORE_PER_NODE = 6,
    PATIENCE = 4, /* grows with each turn, as do the steps */
    LEAST_STEPS = 40,
    STEPS_PER_TREE = 40,
    STEPS_PER_PRICING = 160,
    FIRST_TURN_EFFORT = 500, /* for each edge of the core */
    /* Parts of the gap: the core lacks edges if they are worth more than the first, and the bound
     * is still rising if a round of steps gained more than the second. */
    LACKING_PART = 20,
    RISING_PART = 3,
    MOST_PRICINGS = 40,
    REPAIR_EFFORT = 20,         /* for each edge of the core */
    MOST_EXACT_PER_NODE = 64,   /* edges; with more the exact search has no chance */
    LEAST_EXACT_EDGES = 200000, /* but it is always tried on this many */
    WORK_PER_BUILT_EDGE = 12,
};

struct improve {
    const struct graph *graph;
    const struct coppice_problem *mesh;
    struct budget *budget;
    struct coppice_solution *best;
    struct random random;
    int64_t unit;         /* divides every cost */
    int64_t *multipliers; /* scaled, as in residual.h */
    residual_sum bound;   /* the best that pricing has confirmed */
    double pace;
    struct graph core; /* holds the best tree's edges */
    unsigned pricings, steps, all_steps, turn;
    uint32_t region_size;
};

static int64_t common_divisor(const struct graph *graph)
{
    int64_t divisor = 0;
    for (uint32_t edge = 0; edge < graph->edge_count && divisor != 1; edge++) {
        for (int64_t other = graph->edges[edge].cost; other != 0;) {
            int64_t rest = divisor % other;
            divisor = other;
            other = rest;
        }
    }
    return MAX(divisor, 1);
}

static bool is_over(const struct improve *improve)
{
    return improve->budget->exhausted || improve->best->cost == improve->best->lower_bound;
}

static residual_sum best_cost(const struct improve *improve)
{
    return (residual_sum)(improve->best->cost / improve->unit) * RESIDUAL_SCALE;
}

static void offer_tree(struct improve *improve, const struct forest *tree)
{
    if (forest_spans(tree) && tree->cost < improve->best->cost) {
        forest_export(tree, improve->best);
    }
    improve->budget->progress.cost = improve->best->cost;
}

static void offer_bound(struct improve *improve, int64_t bound)
{
    improve->best->lower_bound = MAX(improve->best->lower_bound, bound);
    improve->budget->progress.lower_bound = improve->best->lower_bound;
}

/* Builds a graph from some edges, which it frees, and those of the best tree. */
static void build_graph(struct improve *improve, struct graph *graph, pricing_edges edges)
{
    for (size_t i = 0; i < improve->best->edge_count; i++)
        ARRAY_PUSH(edges, improve->best->edges[i]);
    graph_free(graph);
    graph_init(graph, &(struct coppice_problem){.node_count = improve->graph->node_count,
                                                .edges = edges.items,
                                                .edge_count = edges.count,
                                                .limits = improve->graph->limits});
    budget_spend(improve->budget, WORK_PER_BUILT_EDGE * edges.count);
    free(edges.items);
}

/* Each node's cheapest edges, and a minimum spanning tree. */
static void build_first_core(struct improve *improve)
{
    const struct graph *graph = improve->graph;
    struct forest chosen;
    forest_init(&chosen, graph);
    greedy_ignore_limits(&chosen);
    pricing_edges edges = {0};
    for (uint32_t node = 0; node < graph->node_count; node++) {
        uint32_t count = MIN(graph_links(graph, node), CORE_PER_NODE);
        for (uint32_t i = 0; i < count; i++)
            chosen.has[graph->arcs[graph->first[node] + i].edge] = true;
    }
    for (uint32_t edge = 0; edge < graph->edge_count; edge++) {
        if (chosen.has[edge])
            ARRAY_PUSH(edges, graph->edges[edge]);
    }
    forest_free(&chosen);
    build_graph(improve, &improve->core, edges);
}

/* Completes a forest over the core, lowers its cost, and offers it. */
static void finish_tree(struct improve *improve, struct forest *forest)
{
    repair_by_chains(forest, 1, (uint64_t)REPAIR_EFFORT * improve->core.edge_count,
                     improve->budget);
    offer_tree(improve, forest);
    if (!forest_spans(forest))
        forest_import(forest, improve->best->edges, improve->best->edge_count);
    if (!is_over(improve))
        exchange_descend(forest, improve->multipliers, improve->unit, improve->budget);
    offer_tree(improve, forest);
}

/* The tight step raises every full node alike, which overshoots where most are full. Halves the
 * multipliers while that helps the bound. */
static void temper_multipliers(struct improve *improve)
{
    struct residual root;
    residual_init(&root, &improve->core, improve->unit, improve->multipliers);
    residual_sum best = 0;
    for (bool first = true;; first = false) {
        struct dual dual;
        dual_init(&dual, &root, FIRST_PACE, PATIENCE, improve->budget);
        residual_sum bound = dual.bound;
        dual_free(&dual);
        if (!first && bound <= best)
            break;
        best = bound;
        for (uint32_t node = 0; node < improve->core.node_count; node++) {
            improve->multipliers[node] = root.multipliers[node + 1];
            root.multipliers[node + 1] /= 2;
        }
    }
    residual_free(&root);
}

static void start_tight(struct improve *improve)
{
    const struct graph *core = &improve->core;
    struct forest tree;
    forest_init(&tree, core);
    struct coppice_solution swapped = {0};
    if (tight_run(&tree, improve->multipliers, improve->budget))
        forest_export(&tree, &swapped);
    for (uint32_t node = 0; node < core->node_count; node++)
        improve->multipliers[node] = residual_scaled(improve->multipliers[node], improve->unit);
    temper_multipliers(improve);
    forest_clear(&tree);
    greedy_keep(&tree, swapped.edges, swapped.edge_count);
    greedy_extend(&tree, NULL, core->edge_count);
    finish_tree(improve, &tree);
    free(swapped.edges);
    forest_free(&tree);
}

/* Kruskal's rule with the edges that the dual uses most first, and the rest by weight. */
static void build_under(struct improve *improve, const struct dual *dual)
{
    const struct graph *core = &improve->core;
    struct rank *ranks = memory_new(core->edge_count, sizeof *ranks);
    uint32_t *order = memory_new(core->edge_count, sizeof *order);
    for (uint32_t edge = 0; edge < core->edge_count; edge++) {
        int64_t weight = residual_weight(&dual->residual->edges[edge], dual->residual->multipliers);
        int64_t usage = (int64_t)(dual->usage[edge] * RESIDUAL_SCALE);
        ranks[edge] = (struct rank){usage > 0 ? -usage : weight, edge};
    }
    rank_sort(ranks, core->edge_count);
    for (uint32_t i = 0; i < core->edge_count; i++)
        order[i] = ranks[i].item;
    budget_spend(improve->budget, (uint64_t)WORK_PER_BUILT_EDGE * core->edge_count);
    struct forest forest;
    forest_init(&forest, core);
    greedy_extend(&forest, order, core->edge_count);
    finish_tree(improve, &forest);
    forest_free(&forest);
    free(order);
    free(ranks);
}

static void offer_trial(struct improve *improve, const struct dual *dual)
{
    if (!dual->trial_fits || dual->trial_cost >= best_cost(improve))
        return;
    struct forest tree;
    forest_init(&tree, &improve->core);
    for (uint32_t i = 0; i + 1 < improve->core.node_count; i++)
        forest_add(&tree, dual->trial_tree[i]);
    offer_tree(improve, &tree);
    forest_free(&tree);
}

static void ascend(struct improve *improve, struct dual *dual, unsigned steps)
{
    size_t bytes = improve->core.node_count * sizeof *improve->multipliers;
    for (unsigned step = 1; step <= steps && !is_over(improve); step++) {
        offer_trial(improve, dual);
        if (dual_gap(dual->bound, best_cost(improve)) < 0 || dual->pace < SETTLED_PACE)
            break;
        dual_step(dual, best_cost(improve), improve->budget);
        memcpy(improve->multipliers, dual->residual->multipliers + 1, bytes);
        if (++improve->all_steps % STEPS_PER_TREE == 0)
            build_under(improve, dual);
    }
}

/* Prices all edges, and takes the bound that this confirms. */
static bool price(struct improve *improve, struct pricing *pricing)
{
    pricing->mesh = improve->mesh;
    pricing->graph = improve->graph;
    pricing->unit = improve->unit;
    if (!pricing_run(pricing, improve->budget))
        return false;
    if (pricing->bound > improve->bound) {
        improve->bound = pricing->bound;
        int64_t units = (int64_t)((pricing->bound + RESIDUAL_SCALE - 1) / RESIDUAL_SCALE);
        offer_bound(improve, units * improve->unit);
    }
    return true;
}

/* Searches all edges that could be in a cheaper tree, if they are few enough. `bound` is what
 * pricing made of the dual's. */
static void search_exactly(struct improve *improve, const struct dual *dual, residual_sum bound,
                           uint64_t effort)
{
    struct pricing pricing = {
        .dual = dual,
        .gap = dual_gap(bound, best_cost(improve)),
        .most_within_gap =
            MAX(LEAST_EXACT_EDGES, (size_t)MOST_EXACT_PER_NODE * improve->core.node_count),
    };
    if (!price(improve, &pricing) || !pricing.all_within_gap) {
        free(pricing.chosen.items);
        return;
    }
    struct graph graph = {0};
    build_graph(improve, &graph, pricing.chosen);
    struct forest tree;
    forest_init(&tree, &graph);
    forest_import(&tree, improve->best->edges, improve->best->edge_count);
    struct residual root;
    residual_init(&root, &graph, improve->unit, improve->multipliers);
    bool complete = branch_search(&root, NULL, improve->unit, &tree,
                                  budget_after(improve->budget, effort), improve->budget);
    offer_tree(improve, &tree);
    if (complete)
        offer_bound(improve, improve->best->cost);
    residual_free(&root);
    forest_free(&tree);
    graph_free(&graph);
}

/* The new core is what pricing chose and what the dual leans on, lest the bound fall back. */
static void renew_core(struct improve *improve, const struct dual *dual, pricing_edges edges)
{
    if (is_over(improve)) {
        free(edges.items);
        return;
    }
    for (uint32_t edge = 0; edge < improve->core.edge_count; edge++) {
        if (dual->usage[edge] > 0)
            ARRAY_PUSH(edges, improve->core.edges[edge]);
    }
    build_graph(improve, &improve->core, edges);
}

/* Raises the bound on the core and prices. Unless `patient` and there is more to be had that way,
 * goes on to the exact search. Returns whether it did. */
static bool work_on_bound(struct improve *improve, bool patient, uint64_t effort)
{
    struct residual root;
    residual_init(&root, &improve->core, improve->unit, improve->multipliers);
    struct dual dual;
    dual_init(&dual, &root, improve->pace, PATIENCE * improve->turn, improve->budget);
    residual_sum before = dual.bound;
    ascend(improve, &dual, improve->steps);
    improve->pace = dual.pace;
    improve->pricings++;
    struct pricing pricing = {.dual = &dual, .per_node = CORE_PER_NODE};
    price(improve, &pricing);
    residual_sum gap = best_cost(improve) - pricing.bound;
    bool lacking = (dual.bound - pricing.bound) * LACKING_PART > gap;
    bool rising = (dual.bound - before) * RISING_PART > gap && dual.pace >= SETTLED_PACE;
    /* While the core lacks much, steps on it are wasted: take only as many as a pricing costs. */
    uint64_t nodes = improve->core.node_count;
    uint64_t all_edges = improve->mesh ? nodes * nodes / 2 : improve->graph->edge_count;
    uint64_t steps =
        lacking ? LEAST_STEPS + all_edges / improve->core.edge_count : 2 * improve->steps;
    improve->steps = MIN(steps, STEPS_PER_PRICING * improve->turn);
    bool settled = !patient || !(lacking || rising);
    if (lacking || settled)
        improve->pace = MAX(improve->pace, FIRST_PACE);
    if (settled && !is_over(improve))
        search_exactly(improve, &dual, pricing.bound, effort);
    renew_core(improve, &dual, pricing.chosen);
    dual_free(&dual);
    residual_free(&root);
    return settled;
}

static void work_on_tree(struct improve *improve, uint64_t effort)
{
    struct budget *budget = improve->budget;
    struct forest tree;
    forest_init(&tree, &improve->core);
    forest_import(&tree, improve->best->edges, improve->best->edge_count);
    exchange_iterate(&tree, improve->multipliers, improve->unit, &improve->random,
                     budget_after(budget, effort), budget);
    offer_tree(improve, &tree);
    struct residual root;
    residual_init(&root, &improve->core, improve->unit, improve->multipliers);
    region_improve(&tree, &root, improve->unit, &improve->region_size, &improve->random,
                   budget_after(budget, effort / 2), budget);
    offer_tree(improve, &tree);
    residual_free(&root);
    forest_free(&tree);
}

void improve_solution(const struct graph *graph, const struct coppice_problem *mesh,
                      struct budget *budget, struct coppice_solution *solution)
{
    struct improve improve = {
        .graph = graph,
        .mesh = mesh,
        .budget = budget,
        .best = solution,
        .random = {budget->options->seed},
        .unit = mesh ? 1 : common_divisor(graph),
        .multipliers = memory_new(graph->node_count, sizeof *improve.multipliers),
        .pace = FIRST_PACE,
        .steps = LEAST_STEPS,
        .turn = 1,
    };
    if (!is_over(&improve)) {
        build_first_core(&improve);
        start_tight(&improve);
    }
    uint64_t effort = (uint64_t)FIRST_TURN_EFFORT * improve.core.edge_count;
    while (!is_over(&improve)) {
        if (work_on_bound(&improve, improve.pricings < MOST_PRICINGS, effort) &&
            !is_over(&improve)) {
            work_on_tree(&improve, effort);
            improve.turn++;
            improve.steps = STEPS_PER_PRICING * improve.turn;
            effort = MIN(2 * effort, MOST_TURN_EFFORT);
        }
    }
    for (uint32_t node = 0; node < graph->node_count; node++) {
        residual_sum price = (residual_sum)improve.multipliers[node] * improve.unit;
        improve.multipliers[node] =
            (int64_t)MIN((price + RESIDUAL_SCALE / 2) / RESIDUAL_SCALE, INT64_MAX);
    }
    solution->multipliers = improve.multipliers;
    graph_free(&improve.core);
}
