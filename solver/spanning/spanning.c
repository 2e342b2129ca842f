#include "solver/spanning/spanning.h"

#include "base/memory.h"
#include "solver/spanning/greedy.h"
#include "solver/spanning/obstacle.h"
#include "solver/spanning/repair.h"

enum {
    REPAIR_EFFORT = 200, /* for each node and edge */
};

void spanning_search(const struct coppice_problem *problem, struct budget *budget,
                     struct coppice_solution *solution)
{
    struct graph graph;
    graph_init(&graph, problem);
    struct forest forest;
    forest_init(&forest, &graph);
    struct random random = {budget->options->seed};
    uint64_t effort = REPAIR_EFFORT * ((uint64_t)graph.node_count + graph.edge_count);
    uint32_t parts;
    int64_t bound = greedy_unlimited(&graph, &parts);
    greedy_keep(&forest, budget->options->start, budget->options->start_count);
    greedy_extend(&forest, NULL, graph.edge_count);
    repair_by_chains(&forest, parts, effort, budget);
    struct coppice_witness *witness = &solution->witness;
    if (parts > 1)
        *witness = (struct coppice_witness){.proof = COPPICE_PROOF_DISCONNECTED, .parts = parts};
    if (!forest_spans(&forest) &&
        (parts > 1 || !(obstacle_cut(&graph, NULL, witness) || obstacle_count(&graph, witness))))
        repair_by_walk(&forest, parts, effort, &random, budget);
    if (!forest_spans(&forest)) {
        bool *inside = memory_new(graph.node_count, sizeof *inside);
        repair_keep_largest(&forest, inside, effort, budget);
        solution->unattached = memory_new(graph.node_count, sizeof *solution->unattached);
        for (uint32_t node = 0; node < graph.node_count; node++) {
            if (!inside[node])
                solution->unattached[solution->unattached_count++] = node;
        }
        free(inside);
    }
    solution->lower_bound = forest_spans(&forest) ? bound : 0;
    forest_export(&forest, solution);
    forest_free(&forest);
    graph_free(&graph);
}
