/* Nearest-neighbour descent: ping a few hosts at random, keep the nearest, ask those for their
 * nearest, ping them, and so on. Each host is tried once, so the search ends by itself. It needs no
 * model of the network, and is not misled where delays break the triangle inequality. */
#include "agent/gossip/scout.h"

#include "agent/gossip/peers.h"

#define PING_INTERVAL_US (25 * MILLISECOND_US)
#define DIAL_INTERVAL_US (250 * MILLISECOND_US)

enum {
    MOST_LEADS = 64,
    RANDOM_TRIES = 32,
    HOSTS_PER_MORE_TRY = 64,
};

struct scout {
    struct gossip *gossip;
    uint64_t leads[MOST_LEADS]; /* a stack whose bottom is overwritten: later leads are nearer */
    size_t top, lead_count;
    size_t random_tries;
    struct timer next;
};

static bool is_untried(const struct scout *scout, const struct member *member)
{
    return member && !member->scouted && host_is_member(&member->host) &&
           member->tag != scout->gossip->tag;
}

static struct member *pick_lead(struct scout *scout)
{
    while (scout->lead_count > 0) {
        scout->lead_count--;
        struct member *member =
            view_find(scout->gossip->view, scout->leads[--scout->top % MOST_LEADS]);
        if (is_untried(scout, member) && !peers_find(scout->gossip->peers, member->tag))
            return member;
    }
    return NULL;
}

static struct member *pick_at_random(struct scout *scout)
{
    const struct roster *roster = view_roster(scout->gossip->view);
    size_t count = roster->members.count;
    if (scout->random_tries >= RANDOM_TRIES + count / HOSTS_PER_MORE_TRY)
        return NULL;
    scout->random_tries++;
    size_t first = random_below(&scout->gossip->env->random, count);
    for (size_t i = 0; i < count; i++) {
        struct member *member = &roster->members.items[(first + i) % count];
        if (is_untried(scout, member))
            return member;
    }
    return NULL;
}

static void try_next(void *context)
{
    struct scout *scout = context;
    struct gossip *gossip = scout->gossip;
    if (!peers_could_be_nearer(gossip->peers))
        return;
    struct member *member = pick_at_random(scout);
    member = member ? member : pick_lead(scout);
    if (!member)
        return;
    member->scouted = true;
    bool by_dial = peers_udp_is_blocked(gossip->peers);
    struct route route;
    if (prober_route(gossip->prober, member->host.record, 0, &route)) {
        if (by_dial)
            links_dial(gossip->links, &route.address);
        else
            prober_ping(gossip->prober, &route, false);
    }
    timer_start(&scout->next, by_dial ? DIAL_INTERVAL_US : PING_INTERVAL_US);
}

void scout_wake(struct scout *scout)
{
    if (!timer_is_running(&scout->next))
        timer_start(&scout->next, PING_INTERVAL_US);
}

void scout_refer(struct scout *scout, const uint64_t *tags, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (!is_untried(scout, view_find(scout->gossip->view, tags[i])) ||
            peers_find(scout->gossip->peers, tags[i]))
            continue;
        scout->leads[scout->top++ % MOST_LEADS] = tags[i];
        scout->lead_count = MIN(scout->lead_count + 1, MOST_LEADS);
        scout_wake(scout);
    }
}

struct scout *scout_new(struct gossip *gossip)
{
    struct scout *scout = memory_new(1, sizeof *scout);
    scout->gossip = gossip;
    timer_init(&scout->next, &gossip->env->timers, try_next, scout);
    return scout;
}

void scout_free(struct scout *scout)
{
    timer_stop(&scout->next);
    free(scout);
}
