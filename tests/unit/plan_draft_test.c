/* One group's next entry, over a network made by hand. */
#include "agent/plan/draft.h"
#include "tests/unit/plans.h"

enum {
    HOSTS = 4,
    FAR = 100,
    NEAR = 1
};

/* The solver may miss a place at first, and find it later over the same links. */
static void a_bound_for_fewer_members_does_not_hold_once_a_hub_gets_in(UNUSED void **state)
{
    struct tree *whole = plans_tree(GROUP_ALL, (uint32_t[]){NO_NODE, 0, 1, 2}, HOSTS);
    struct plan_entry *old = plan_entry_new();
    old->tree = plans_tree(GROUP_ALL, (uint32_t[]){NO_NODE, 0, 1}, HOSTS - 1);
    old->lower_bound = (int64_t)2 * FAR;
    old->unattached = memory_copy(&whole->nodes[HOSTS - 1], sizeof *old->unattached);
    old->unattached_count = 1;
    old->obstacle = memory_string("");

    struct record records[HOSTS] = {0};
    struct network network = {0};
    struct demand demand = {.group = GROUP_ALL};
    for (uint32_t u = 0; u < HOSTS; u++) {
        records[u].boot = whole->nodes[u].boot;
        records[u].tag = boot_tag(&records[u].boot);
        records[u].max_degree = HOSTS;
        ARRAY_PUSH(network.hosts, (struct network_host){&records[u], NEAR, network.links.count});
        ARRAY_PUSH(demand.members, (struct member){u, ROLE_JOINED});
        for (uint32_t v = u + 1; v < HOSTS; v++)
            ARRAY_PUSH(network.links, (struct network_link){u, v, v == HOSTS - 1 ? NEAR : FAR, 0});
    }

    struct draft draft;
    atomic_bool cancelled = false;
    draft_init(&draft, &network, &demand, old, false);
    draft.task = task_new(&network, &demand, &draft.edges, true);
    task_run(draft.task, &cancelled);
    struct plan_entry *entry = draft_entry(&draft, 0);
    assert_int_equal(tree_cost(entry->tree), 3 * NEAR);
    assert_int_equal(entry->lower_bound, 3 * NEAR);

    plan_entry_release(entry);
    task_free(draft.task);
    draft_free(&draft);
    free(demand.members.items);
    free(network.hosts.items);
    free(network.links.items);
    plan_entry_release(old);
    tree_release(whole);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_bound_for_fewer_members_does_not_hold_once_a_hub_gets_in),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
