#include "tests/sim/planning.h"

void planning_settle(struct sim_world *world)
{
    SIM_EACH_HOST (host, world)
        sim_start(host);
    assert_within(world, 15, sim_converged(world));
    sim_run(world, PLANNING_SETTLED_US);
    assert_true(sim_converged(world));
}

void planning_set_costs(struct sim_world *world, int64_t (*cost_ms)(uint32_t a, uint32_t b))
{
    SIM_EACH_HOST (host, world) {
        for (uint32_t other = host->index + 1; other < world->hosts.count; other++)
            sim_set_cost(host, sim_name(sim_host(world, other)),
                         cost_ms(host->index, other) * COST_SCALE);
    }
}

const struct plan_entry *planning_entry(const struct sim_host *host, const char *group)
{
    return plan_find(planner_plan(host->core->planner), group);
}

int64_t planning_cost_ms(const struct sim_host *host, const char *group)
{
    const struct plan_entry *entry = planning_entry(host, group);
    if (!entry || !sim_agreed_size(host, group) ||
        sim_table(host, group)->tree->epoch != entry->tree->epoch)
        return -1;
    return tree_cost(entry->tree) / COST_SCALE;
}

double planning_metric(const struct sim_host *host, const char *name)
{
    struct metrics metrics = {0};
    char start[128];
    snprintf(start, sizeof start, "\n%s ", name);
    planner_write_metrics(host->core->planner, &metrics);
    const char *line = strstr(buffer_text(&metrics.text), start);
    assert_non_null(line);
    double value = strtod(line + strlen(start), NULL);
    buffer_free(&metrics.text);
    return value;
}

static void collect(void *texts, const char *text)
{
    buffer_printf(texts, "%s\n", text);
}

bool planning_warns(const struct sim_host *host, const char *words)
{
    struct buffer texts = {0};
    planner_warn(host->core->planner, collect, &texts);
    bool found = strstr(buffer_text(&texts), words) != NULL;
    buffer_free(&texts);
    return found;
}

struct sim_host *planning_busiest_relay(const struct sim_world *world)
{
    struct sim_host *busiest = NULL;
    const struct sim_host *coordinator = sim_coordinator(world);
    uint32_t most = 1;
    SIM_EACH_HOST (host, world) {
        const struct table *table = sim_table(host, GROUP_ALL);
        if (table && host != coordinator && table->neighbour_count > most) {
            most = table->neighbour_count;
            busiest = host;
        }
    }
    assert_non_null(busiest);
    return busiest;
}

static void note(void *context, const struct plan_entry *old, const struct plan_entry *entry)
{
    struct planning_watch *watch = context;
    watch->count++;
    if (!entry)
        return;
    const struct tree *tree = entry->tree, *before = old ? old->tree : NULL;
    assert_true(!before || tree->epoch > before->epoch);
    assert_true(entry->reason[0]);
    collect(&watch->reasons, entry->reason);
    uint32_t *was = tree_match(tree, before);
    for (uint32_t node = 0; node < tree->node_count; node++) {
        uint32_t parent = tree->nodes[node].parent;
        watch->edges_added += parent != NO_NODE && !tree_has_edge(before, was[node], was[parent]);
    }
    free(was);
}

void planning_watch(struct sim_host *host, struct planning_watch *watch)
{
    *watch = (struct planning_watch){0};
    planner_listen(host->core->planner, note, watch);
}

void planning_unwatch(struct sim_host *host, struct planning_watch *watch)
{
    planner_listen(host->core->planner, NULL, NULL);
    buffer_free(&watch->reasons);
}

bool planning_saw(const struct planning_watch *watch, const char *words)
{
    return strstr(buffer_text(&watch->reasons), words) != NULL;
}
