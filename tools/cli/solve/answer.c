#include "tools/cli/solve/answer.h"

static const char *const status_names[] = {
    [COPPICE_OPTIMAL] = "optimal",
    [COPPICE_FEASIBLE] = "feasible",
    [COPPICE_INFEASIBLE] = "infeasible",
    [COPPICE_UNKNOWN] = "unknown",
};

static json_t *cost_json(const struct instance *instance, int64_t cost)
{
    return instance->scale == 1 ? json_integer(cost) : json_real((double)cost / instance->scale);
}

static json_t *names_json(const struct instance *instance, const uint32_t *nodes, size_t count)
{
    json_t *names = json_array();
    for (size_t i = 0; i < count; i++)
        json_array_append_new(names, json_string(instance->nodes.items[nodes[i]]->name));
    return names;
}

static json_t *edges_json(const struct instance *instance, const struct coppice_solution *solution)
{
    json_t *edges = json_array();
    for (size_t i = 0; i < solution->edge_count; i++) {
        const struct coppice_edge *edge = &solution->edges[i];
        json_array_append_new(edges,
                              json_pack("{ss ss so}", "from", instance->nodes.items[edge->u]->name,
                                        "to", instance->nodes.items[edge->v]->name, "cost",
                                        cost_json(instance, edge->cost)));
    }
    return edges;
}

/* The nodes on the tree. A tree of one terminal has no edge. */
static json_t *nodes_json(const struct instance *instance, const struct coppice_solution *solution)
{
    uint32_t *degrees = memory_new(instance->nodes.count, sizeof *degrees);
    bool *left_out = memory_new(instance->nodes.count, sizeof *left_out);
    for (size_t i = 0; i < solution->edge_count; i++) {
        degrees[solution->edges[i].u]++;
        degrees[solution->edges[i].v]++;
    }
    for (size_t i = 0; i < solution->unattached_count; i++)
        left_out[solution->unattached[i]] = true;

    json_t *nodes = json_array();
    for (size_t i = 0; i < instance->nodes.count; i++) {
        const struct instance_node *node = instance->nodes.items[i];
        if (!degrees[i] && (!node->terminal || left_out[i]))
            continue;
        json_t *limit = node->limit == COPPICE_NO_LIMIT ? json_null() : json_integer(node->limit);
        json_array_append_new(nodes, json_pack("{ss sI so sb}", "name", node->name, "degree",
                                               (json_int_t)degrees[i], "max_degree", limit,
                                               "member", node->terminal));
    }
    free(degrees);
    free(left_out);
    return nodes;
}

static json_t *witness_text_json(const struct instance *instance,
                                 const struct coppice_witness *witness)
{
    const char **names = memory_new(instance->nodes.count, sizeof *names);
    for (size_t i = 0; i < instance->nodes.count; i++)
        names[i] = instance->nodes.items[i]->name;
    char *text = coppice_witness_text(witness, names);
    json_t *words = json_string(text);
    free(text);
    free(names);
    return words;
}

json_t *answer_json(const struct instance *instance, const struct coppice_solution *solution,
                    double seconds)
{
    const struct coppice_witness *witness = &solution->witness;
    json_t *answer = json_object();
    json_object_set_new(answer, "status", json_string(status_names[solution->status]));
    json_object_set_new(answer, "cost", cost_json(instance, solution->cost));
    json_object_set_new(answer, "lower_bound", cost_json(instance, solution->lower_bound));
    json_object_set_new(answer, "nodes", nodes_json(instance, solution));
    json_object_set_new(answer, "edges", edges_json(instance, solution));
    json_object_set_new(answer, "unattached",
                        names_json(instance, solution->unattached, solution->unattached_count));
    json_object_set_new(answer, "witness",
                        names_json(instance, witness->nodes, witness->node_count));
    if (witness->proof != COPPICE_PROOF_NONE)
        json_object_set_new(answer, "reason", witness_text_json(instance, witness));
    json_object_set_new(answer, "seconds", json_real(seconds));
    json_object_set_new(answer, "work", json_integer((json_int_t)solution->work));
    return answer;
}
