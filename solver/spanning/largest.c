#include "solver/spanning/largest.h"

#include "base/memory.h"
#include "solver/rooted.h"
#include "solver/spanning/repair.h"

struct largest {
    struct forest *forest;
    struct rooted rooted; /* the largest tree */
    uint32_t *trees, *sizes;
};

static void survey(struct largest *largest)
{
    const struct graph *graph = largest->forest->graph;
    free(largest->sizes);
    largest->sizes = forest_tree_sizes(largest->forest, largest->trees);
    uint32_t root = graph->edge_count > 0 ? graph->edges[0].u : 0;
    for (uint32_t node = graph->node_count; node-- > 0;) {
        if (largest->sizes[node] > 1 && largest->sizes[node] >= largest->sizes[root])
            root = node;
    }
    rooted_hang(&largest->rooted, largest->forest, root);
}

static bool is_inside(const struct largest *largest, uint32_t node)
{
    return largest->trees[node] == largest->trees[largest->rooted.order[0]];
}

/* How many nodes the tree would lose if `node` gave up `arc`. */
static uint32_t size_beyond(const struct rooted *rooted, uint32_t node, const struct graph_arc *arc)
{
    if (rooted->nodes[node].up == arc->edge)
        return rooted->count - rooted->nodes[node].size;
    return rooted->nodes[arc->to].size;
}

/* Lets a node give up a small branch for a larger tree from outside. Returns whether one did. */
static bool trade(struct largest *largest)
{
    struct forest *forest = largest->forest;
    uint32_t added = GRAPH_NONE, dropped = GRAPH_NONE;
    int64_t most = 0;
    for (uint32_t outer = 0; outer < forest->graph->node_count; outer++) {
        if (is_inside(largest, outer) || forest_room(forest, outer) == 0)
            continue;
        GRAPH_EACH (link, forest->graph, outer) {
            if (!is_inside(largest, link->to))
                continue;
            FOREST_EACH (arc, forest, link->to) {
                bool full = forest_room(forest, link->to) == 0;
                int64_t gain = largest->sizes[outer];
                gain -= full ? size_beyond(&largest->rooted, link->to, arc) : 0;
                if (gain > most) {
                    most = gain;
                    added = link->edge;
                    dropped = full ? arc->edge : GRAPH_NONE;
                }
            }
        }
    }
    if (dropped != GRAPH_NONE)
        forest_remove(forest, dropped);
    if (added != GRAPH_NONE)
        forest_add(forest, added);
    return added != GRAPH_NONE;
}

void largest_tree(struct forest *forest, bool *inside, uint64_t effort, struct budget *budget)
{
    const struct graph *graph = forest->graph;
    struct largest largest = {
        .forest = forest,
        .trees = memory_new(graph->node_count, sizeof *largest.trees),
    };
    rooted_init(&largest.rooted, graph->node_count);
    survey(&largest);
    for (uint64_t until = budget_after(budget, effort);
         budget->progress.work < until && trade(&largest);) {
        budget_spend(budget, (uint64_t)graph->node_count + graph->edge_count);
        survey(&largest);
    }
    for (uint32_t node = 0; node < graph->node_count; node++) {
        inside[node] = is_inside(&largest, node);
        while (!inside[node] && forest->degrees[node] > 0)
            forest_remove(forest, forest->arcs[graph->first[node]].edge);
    }
    repair_take_in(forest, inside, NULL, effort, budget);
    rooted_free(&largest.rooted);
    free(largest.trees);
    free(largest.sizes);
}
