/* One run of Dijkstra's algorithm serves the whole construction. A node that joins the tree becomes
 * a source, at the distance of its toll. When that is a rise, the labels that rested on the node
 * are worked out again. Marked nodes are the tree. */
#include "solver/steiner/grow.h"

enum {
    WORK_PER_POP = 8
};

static bool in_tree(const struct steiner_forest *forest, uint32_t node)
{
    return forest->marks[node] == forest->mark;
}

static bool passes_on(const struct steiner_forest *forest, uint32_t node)
{
    return in_tree(forest, node) ||
           (!steiner_forest_holds(forest, node) && forest->graph->limits[node] > 1);
}

static bool relax(struct steiner_forest *forest, uint32_t tail, uint32_t head, uint32_t arc,
                  int64_t cost)
{
    int64_t distance = forest->distances[tail] + cost;
    if (distance >= forest->distances[head] || in_tree(forest, head))
        return false;
    distance += forest->surcharges[arc / 2] + steiner_forest_toll(forest, head);
    if (distance >= forest->distances[head])
        return false;
    forest->distances[head] = distance;
    forest->via[head] = arc;
    return true;
}

/* Adds the nodes whose way to the tree leads through `node` to the list of those without a label.
 */
static void unlabel_behind(struct steiner_forest *forest, uint32_t node)
{
    forest->work += steiner_links(forest->graph, node);
    STEINER_EACH_ARC(arc, forest->graph, node)
    {
        if (forest->via[arc->head] != arc->id)
            continue;
        forest->via[arc->head] = STEINER_NONE;
        forest->distances[arc->head] = STEINER_FAR;
        ARRAY_PUSH(forest->ends, arc->head);
    }
}

static void relabel(struct steiner_forest *forest, uint32_t node)
{
    STEINER_EACH_ARC(arc, forest->graph, node)
    {
        if (arc->cost >= forest->distances[node])
            break;
        forest->work++;
        if (passes_on(forest, arc->head))
            relax(forest, arc->head, node, arc->id ^ 1, arc->cost);
    }
    if (forest->via[node] != STEINER_NONE)
        steiner_heap_push(&forest->heap, forest->distances[node], node);
}

/* Takes in all that is now linked to `from`, a node of the tree. Returns the pinned nodes added. */
static uint32_t absorb(struct steiner_forest *forest, uint32_t from)
{
    uint32_t pinned = 0;
    forest->nodes.count = forest->ends.count = 0;
    ARRAY_PUSH(forest->nodes, from);
    for (size_t i = 0; i < forest->nodes.count; i++) {
        STEINER_EACH_LINK(arc, forest, forest->nodes.items[i])
        {
            uint32_t head = steiner_head(forest->graph, arc);
            if (in_tree(forest, head))
                continue;
            forest->marks[head] = forest->mark;
            forest->via[head] = STEINER_NONE;
            pinned += forest->pinned[head];
            ARRAY_PUSH(forest->nodes, head);
        }
    }
    for (size_t i = 0; i < forest->nodes.count; i++) {
        uint32_t node = forest->nodes.items[i];
        int64_t toll = steiner_forest_toll(forest, node);
        if (toll > forest->distances[node])
            unlabel_behind(forest, node);
        if (i || toll != forest->distances[node])
            steiner_heap_push(&forest->heap, toll, node);
        forest->distances[node] = toll;
    }
    for (size_t i = 0; i < forest->ends.count; i++)
        unlabel_behind(forest, forest->ends.items[i]);
    for (size_t i = 0; i < forest->ends.count; i++)
        relabel(forest, forest->ends.items[i]);
    return pinned;
}

static uint32_t attach(struct steiner_forest *forest, uint32_t node)
{
    for (; !in_tree(forest, node); node = steiner_tail(forest->graph, forest->via[node]))
        steiner_forest_link(forest, forest->via[node] / 2);
    return absorb(forest, node);
}

bool steiner_grow(struct steiner_forest *forest, uint32_t root)
{
    const struct steiner_graph *graph = forest->graph;
    uint32_t missing = 0;
    for (uint32_t v = 0; v < graph->node_count; v++) {
        forest->distances[v] = STEINER_FAR;
        forest->via[v] = STEINER_NONE;
        missing += forest->pinned[v] && v != root;
    }
    forest->heap.count = 0;
    forest->marks[root] = ++forest->mark;
    missing -= absorb(forest, root);
    while (missing && forest->heap.count) {
        struct steiner_entry entry = steiner_heap_pop(&forest->heap);
        forest->work += WORK_PER_POP;
        if (entry.key != forest->distances[entry.node])
            continue;
        if (passes_on(forest, entry.node)) {
            forest->work += steiner_links(graph, entry.node);
            STEINER_EACH_ARC(arc, graph, entry.node)
            {
                if (relax(forest, entry.node, arc->head, arc->id, arc->cost))
                    steiner_heap_push(&forest->heap, forest->distances[arc->head], arc->head);
            }
        } else if (steiner_forest_holds(forest, entry.node)) {
            missing -= attach(forest, entry.node);
        }
    }
    for (uint32_t v = 0; v < graph->node_count; v++) {
        while (forest->degrees[v] && !in_tree(forest, v))
            steiner_forest_cut(forest, forest->first[v] / 2);
    }
    steiner_forest_prune_all(forest);
    return !missing;
}
