/* From a problem to an answer: a first tree, the search for a better one, and, where the limits
 * admit none, a proof and the largest tree found. */
#include "solver/steiner/steiner.h"

#include "base/units.h"
#include "solver/steiner/descend.h"
#include "solver/steiner/grow.h"
#include "solver/steiner/mend.h"
#include "solver/steiner/witness.h"

static void load_start(struct steiner_forest *forest, const struct coppice_options *options)
{
    const struct steiner_graph *graph = forest->graph;
    for (size_t i = 0; i < options->start_count; i++) {
        uint32_t u = options->start[i].u, v = options->start[i].v;
        if (u >= graph->node_count || v >= graph->node_count)
            continue;
        uint32_t edge = steiner_graph_find(graph, u, v);
        if (edge != STEINER_NONE && !steiner_forest_path(forest, u, v))
            steiner_forest_link(forest, edge);
    }
    steiner_forest_prune_all(forest);
}

/* Every terminal but one has an edge of its own towards that one. */
static int64_t nearest_neighbour_bound(const struct steiner_graph *graph, const bool *terminals)
{
    int64_t sum = 0, least = STEINER_FAR;
    for (uint32_t v = 0; v < graph->node_count; v++) {
        int64_t cost = steiner_links(graph, v) ? graph->arcs[graph->first[v]].cost : 0;
        sum += terminals[v] ? cost : 0;
        least = terminals[v] ? MIN(least, cost) : least;
    }
    return sum - least;
}

static void report(const struct steiner_forest *forest, struct coppice_solution *solution)
{
    const struct steiner_graph *graph = forest->graph;
    steiner_list tree = {0}, unattached = {0};
    solution->cost = steiner_forest_save(forest, &tree);
    solution->edges = memory_new(tree.count, sizeof *solution->edges);
    for (size_t i = 0; i < tree.count; i++)
        solution->edges[solution->edge_count++] = graph->edges[tree.items[i]];
    for (uint32_t v = 0; v < graph->node_count; v++) {
        if (graph->terminals[v] && !steiner_forest_holds(forest, v))
            ARRAY_PUSH(unattached, v);
    }
    solution->unattached = unattached.items;
    solution->unattached_count = unattached.count;
    solution->lower_bound = nearest_neighbour_bound(graph, forest->pinned);
    if (unattached.count)
        solution->status = solution->witness.proof ? COPPICE_INFEASIBLE : COPPICE_UNKNOWN;
    else
        solution->status =
            solution->cost == solution->lower_bound ? COPPICE_OPTIMAL : COPPICE_FEASIBLE;
    free(tree.items);
}

void steiner_search(const struct coppice_problem *problem, struct budget *budget,
                    struct coppice_solution *solution)
{
    struct steiner_graph graph;
    struct steiner_forest forest;
    struct random random = {budget->options->seed};
    steiner_graph_init(&graph, problem);
    solution->multipliers = memory_new(graph.node_count, sizeof *solution->multipliers);
    if (graph.terminal_list.count > 1) {
        steiner_forest_init(&forest, &graph, budget, &random);
        bool whole = steiner_reachable(&graph, forest.pinned);
        uint32_t root = 0;
        while (!forest.pinned[root])
            root++;
        load_start(&forest, budget->options);
        steiner_grow(&forest, root);
        if (!steiner_mend(&forest) || !whole) {
            steiner_find_witness(&graph, NULL, &solution->witness);
            steiner_shed(&forest);
        }
        if (budget->options->objective != COPPICE_REPAIR)
            steiner_descend(&forest);
        report(&forest, solution);
        steiner_forest_free(&forest);
    }
    steiner_graph_free(&graph);
}
