#include "tools/sim/checks/tables.h"

#include <inttypes.h>

struct installation {
    int64_t time_us;
    uint32_t limit, gained; /* neighbours that the table before did not have */
};

/* One host in one group. */
struct place {
    uint64_t epoch; /* 0 while it has no table */
    ARRAY(struct boot_id) neighbours;
    ARRAY(struct installation) installations;
};

struct watched_host {
    struct boot_id boot;
    uint32_t limit; /* a lowered one binds only once the agent says that it is planned for */
    uint32_t highest_limit;
    struct place *places;
};

struct table_check {
    struct sim_world *world;
    const char *const *groups;
    size_t group_count, host_count;
    struct watched_host *hosts;
    struct map fingerprints; /* of each group and epoch */
};

struct table_check *table_check_new(struct sim_world *world, const char *const *groups,
                                    size_t group_count)
{
    struct table_check *check = memory_new(1, sizeof *check);
    *check = (struct table_check){world, groups, group_count, world->hosts.count, NULL, {0}};
    check->hosts = memory_new(check->host_count, sizeof *check->hosts);
    for (size_t i = 0; i < check->host_count; i++)
        check->hosts[i].places = memory_new(group_count, sizeof(struct place));
    return check;
}

void table_check_free(struct table_check *check)
{
    for (size_t i = 0; i < check->host_count; i++) {
        for (size_t group = 0; group < check->group_count; group++) {
            free(check->hosts[i].places[group].neighbours.items);
            free(check->hosts[i].places[group].installations.items);
        }
        free(check->hosts[i].places);
    }
    uint64_t *fingerprint;
    MAP_EACH (fingerprint, &check->fingerprints)
        free(fingerprint);
    map_free(&check->fingerprints);
    free(check->hosts);
    free(check);
}

/* The same for any order of the nodes. */
static uint64_t fingerprint_of(const struct tree *tree)
{
    uint64_t sum = 0;
    for (uint32_t i = 0; i < tree->node_count; i++) {
        const struct tree_node *node = &tree->nodes[i];
        uint64_t parent =
            node->parent == NO_NODE ? 0 : wire_get64(tree->nodes[node->parent].boot.bytes);
        sum += random_mix(random_mix(wire_get64(node->boot.bytes) + node->roles) + parent);
    }
    return sum;
}

static bool reaches_root(const struct tree *tree, uint32_t node, uint32_t root)
{
    for (uint32_t hops = 0; hops < tree->node_count && node != root && node != NO_NODE; hops++)
        node = tree->nodes[node].parent;
    return node == root;
}

static void check_node(struct sim_world *world, const struct tree *tree, uint32_t index,
                       uint32_t degree)
{
    const struct tree_node *node = &tree->nodes[index];
    const struct sim_host *host = sim_host_of(world, &node->boot);
    if (degree > node->max_degree)
        sim_violation(world, "limits: in tree %" PRIu64 " of %s, %s has %u neighbours, not %u",
                      tree->epoch, tree->group, node->name, degree, node->max_degree);
    if (!host || strcmp(sim_name(host), node->name) != 0)
        sim_violation(world, "tables: tree %" PRIu64 " of %s has a %s that never ran", tree->epoch,
                      tree->group, node->name);
    else if (!node->roles && !host->config->relay && strcmp(tree->group, GROUP_ALL) != 0)
        sim_violation(world, "limits: tree %" PRIu64 " of %s uses %s, which does not relay",
                      tree->epoch, tree->group, node->name);
}

static void check_tree(struct sim_world *world, const struct tree *tree)
{
    uint32_t *degrees = memory_new(tree->node_count, sizeof *degrees), root = 0;
    for (uint32_t i = 0; i < tree->node_count; i++) {
        if (tree->nodes[i].parent == NO_NODE) {
            root = i;
        } else {
            degrees[i]++;
            degrees[tree->nodes[i].parent]++;
        }
    }
    for (uint32_t i = 0; i < tree->node_count; i++) {
        check_node(world, tree, i, degrees[i]);
        if (!reaches_root(tree, i, root))
            sim_violation(world, "tables: tree %" PRIu64 " of %s does not join %s to its root",
                          tree->epoch, tree->group, tree->nodes[i].name);
    }
    free(degrees);
}

static void check_identity(struct table_check *check, size_t group, const struct tree *tree)
{
    uint64_t key[] = {group, tree->epoch}, fingerprint = fingerprint_of(tree);
    const uint64_t *known = map_get(&check->fingerprints, key, sizeof key);
    if (!known) {
        map_put(&check->fingerprints, key, sizeof key,
                memory_copy(&fingerprint, sizeof fingerprint));
        check_tree(check->world, tree);
    } else if (*known != fingerprint) {
        sim_violation(check->world, "tables: two trees of %s have the epoch %" PRIu64, tree->group,
                      tree->epoch);
    }
}

static bool was_neighbour(const struct place *place, const struct boot_id *boot)
{
    for (size_t i = 0; i < place->neighbours.count; i++) {
        if (boot_equal(&place->neighbours.items[i], boot))
            return true;
    }
    return false;
}

static void note_installation(struct place *place, const struct table *table,
                              struct installation installation)
{
    const struct tree_node *nodes = table->tree->nodes;
    for (uint32_t i = 0; i < table->neighbour_count; i++)
        installation.gained += !was_neighbour(place, &nodes[table->neighbours[i]].boot);
    ARRAY_PUSH(place->installations, installation);
    place->epoch = table->tree->epoch;
    place->neighbours.count = 0;
    for (uint32_t i = 0; i < table->neighbour_count; i++)
        ARRAY_PUSH(place->neighbours, nodes[table->neighbours[i]].boot);
}

static void leave(struct place *place)
{
    place->epoch = 0;
    place->neighbours.count = 0;
}

static void check_place(struct table_check *check, struct sim_host *host, size_t group)
{
    struct watched_host *watched = &check->hosts[host->index];
    struct place *place = &watched->places[group];
    const struct table *table = sim_table(host, check->groups[group]);
    if (!table) {
        leave(place);
        return;
    }
    const struct tree *tree = table->tree;
    if (table->neighbour_count > watched->limit)
        sim_violation(check->world, "limits: %s has %u neighbours in %s, and a limit of %u",
                      sim_name(host), table->neighbour_count, tree->group, watched->limit);
    if (tree->epoch == place->epoch)
        return;
    if (tree->epoch < place->epoch)
        sim_violation(check->world, "tables: %s went from epoch %" PRIu64 " back to %" PRIu64,
                      sim_name(host), place->epoch, tree->epoch);
    check_identity(check, group, tree);
    note_installation(place, table,
                      (struct installation){sim_now_us(check->world), watched->limit, 0});
}

void table_check_host(void *context, struct sim_host *host)
{
    struct table_check *check = context;
    struct watched_host *watched = &check->hosts[host->index];
    uint32_t limit = host->env.config->max_degree;
    if (!boot_equal(&watched->boot, &host->env.boot)) {
        watched->boot = host->env.boot;
        watched->limit = watched->highest_limit = limit;
        for (size_t group = 0; group < check->group_count; group++)
            leave(&watched->places[group]);
    }
    if (limit > watched->limit ||
        (limit < watched->limit && planner_is_current(host->core->planner)))
        watched->limit = limit;
    watched->highest_limit = MAX(watched->highest_limit, limit);
    for (size_t group = 0; group < check->group_count; group++)
        check_place(check, host, group);
}

size_t table_check_tree_count(const struct table_check *check)
{
    return check->fingerprints.count;
}

uint32_t table_check_highest_limit(const struct table_check *check, const struct sim_host *host)
{
    return check->hosts[host->index].highest_limit;
}

uint32_t table_check_most_copies(const struct table_check *check, const struct sim_host *host,
                                 const char *group, int64_t since_us)
{
    size_t index = 0;
    while (strcmp(check->groups[index], group) != 0)
        index++;
    const struct place *place = &check->hosts[host->index].places[index];
    uint32_t gained = 0;
    for (size_t i = place->installations.count; i-- > 0;) {
        const struct installation *installation = &place->installations.items[i];
        if (installation->time_us < since_us)
            return installation->limit + gained;
        gained += installation->gained;
    }
    return gained;
}
