#include "tests/sim/views.h"

const struct host *view_of(const struct sim_host *observer, const struct sim_host *subject)
{
    return hosts_find_boot(observer->core->gossip, &subject->env.boot);
}

bool all_see(const struct sim_host *near, const struct sim_host *subject, enum host_state state)
{
    SIM_EACH_HOST (host, subject->world) {
        if (host == subject || !host->core || host->paused || host->port.side != near->port.side)
            continue;
        const struct host *seen = view_of(host, subject);
        if (!seen || seen->state != state)
            return false;
    }
    return true;
}

bool views_are_right(const struct sim_world *world)
{
    SIM_EACH_HOST (host, world) {
        size_t expected = 0;
        if (!host->core)
            continue;
        SIM_EACH_HOST (other, world)
            expected += other->core && other->port.side == host->port.side;
        if (hosts_count(host->core->gossip, HOST_ALIVE) != expected ||
            hosts_count(host->core->gossip, HOST_SUSPECT) != 0)
            return false;
    }
    SIM_EACH_HOST (host, world) {
        if (host->core && !all_see(host, host, HOST_ALIVE))
            return false;
    }
    return true;
}

static enum pair_state look_up_pair(const struct sim_host *a, const struct sim_host *b,
                                    struct pair_cost *cost)
{
    SIM_EACH_HOST (observer, a->world) {
        if (!observer->core)
            continue;
        const struct host *of_a = view_of(observer, a), *of_b = view_of(observer, b);
        return of_a && of_b ? record_pair_cost(of_a->record, of_b->record, cost) : PAIR_UNMEASURED;
    }
    return PAIR_UNMEASURED;
}

enum pair_state pair_state_of(const struct sim_host *a, const struct sim_host *b)
{
    struct pair_cost cost;
    return look_up_pair(a, b, &cost);
}

int64_t pair_cost_of(const struct sim_host *a, const struct sim_host *b)
{
    struct pair_cost cost = {0};
    return look_up_pair(a, b, &cost) == PAIR_WORKS ? cost.cost : -1;
}

size_t working_pair_count(const struct sim_world *world)
{
    size_t count = 0;
    SIM_EACH_HOST (a, world) {
        SIM_EACH_HOST (b, world)
            count += a->index < b->index && a->core && b->core && pair_state_of(a, b) == PAIR_WORKS;
    }
    return count;
}

uint64_t version_total(const struct sim_world *world)
{
    uint64_t total = 0;
    SIM_EACH_HOST (host, world)
        total += host->core ? hosts_self(host->core->gossip)->record->version : 0;
    return total;
}
