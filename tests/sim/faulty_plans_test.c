/* A member sends plans that are well formed, but that no coordinator made. */
#include "agent/plan/update.h"
#include "tests/sim/planning.h"

/* With room for `added` more nodes at the end. */
static struct tree *copy_tree(const struct sim_host *host, uint32_t added)
{
    const struct tree *real = planning_entry(host, GROUP_ALL)->tree;
    struct tree *tree = tree_new(GROUP_ALL, real->node_count + added);
    memcpy(tree->nodes, real->nodes, real->node_count * sizeof *tree->nodes);
    tree->epoch = real->epoch;
    return tree;
}

/* Takes over the tree, and sends it on every link as the next plan. */
static void forge(struct sim_host *host, struct tree *tree)
{
    struct core *core = sim_enter(host);
    struct plan_entry *entry = plan_entry_new();
    entry->tree = tree;
    entry->obstacle = memory_string("");
    entry->reason = memory_string("forged");
    struct plan *plan = plan_new();
    plan->epoch = planner_epoch(core->planner) + 1;
    plan->id = 2;
    plan->coordinator[0] = 'x';
    ARRAY_PUSH(plan->entries, entry);
    struct chunk_queue frames = {0};
    update_write(NULL, plan, &frames);
    struct link *link;
    for (size_t cursor = 0; (link = links_next(core->links, &cursor));) {
        for (size_t i = 0; i < frames.count; i++)
            link_send(link, LANE_CONTROL, chunk_queue_at(&frames, i));
    }
    chunk_queue_free(&frames);
    plan_release(plan);
}

static struct sim_world *begin(void)
{
    struct sim_world *world = story_begin((struct sim_settings){.hosts = 3, .stopped = true});
    sim_host(world, 0)->config->coordinator_priority++;
    sim_set_cost(sim_host(world, 1), "h2", MOST_COST); /* so both have a link to h0 */
    planning_settle(world);
    return world;
}

static bool is_in_a_later_term(const struct sim_world *world, uint64_t epoch)
{
    return sim_converged(world) &&
           epoch_term(sim_table(sim_host(world, 2), GROUP_ALL)->tree->epoch) > epoch_term(epoch);
}

static void a_node_that_only_resembles_a_host_is_planned_away(UNUSED void **state)
{
    struct sim_world *world = begin();
    struct sim_host *forger = sim_host(world, 1);
    struct tree *tree = copy_tree(forger, 1);
    uint64_t epoch = tree->epoch = planner_epoch(forger->core->planner) + 1;
    tree->nodes[3] = tree->nodes[2];
    memset(tree->nodes[3].boot.bytes + sizeof(uint64_t), UINT8_MAX, sizeof(uint64_t));
    tree->nodes[3].parent = 0;
    forge(forger, tree);
    assert_within(world, 2, is_in_a_later_term(world, epoch));
    story_end(world);
}

static void a_plan_in_which_a_tree_goes_back_or_changes_unseen_is_refused(UNUSED void **state)
{
    for (int goes_back = 0; goes_back < 2; goes_back++) {
        struct sim_world *world = begin();
        struct sim_host *victim = sim_host(world, 0);
        struct tree *tree = copy_tree(victim, 0);
        uint64_t epoch = tree->epoch;
        if (goes_back)
            tree->epoch--;
        else
            tree->nodes[0].max_degree++;
        forge(sim_host(world, 1), tree);
        assert_throughout(world, 1, strcmp(planning_entry(victim, GROUP_ALL)->reason, "forged"));
        assert_within(world, 2, is_in_a_later_term(world, epoch));
        story_end(world);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_node_that_only_resembles_a_host_is_planned_away),
        cmocka_unit_test(a_plan_in_which_a_tree_goes_back_or_changes_unseen_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
