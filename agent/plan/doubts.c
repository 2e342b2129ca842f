#include "agent/plan/doubts.h"

/* A host that gossip finds nothing wrong with for this long is only quiet. */
#define DOUBT_US (10 * SECOND_US)
#define EXPIRY_POLL_US SECOND_US

struct doubt {
    struct boot_id boot;
    int64_t since_us;
};

static void remove_at(struct doubts *doubts, size_t place)
{
    doubts->items.items[place] = doubts->items.items[--doubts->items.count];
    doubts->changed(doubts->context);
}

static void expire(void *context)
{
    struct doubts *doubts = context;
    for (size_t i = doubts->items.count; i-- > 0;) {
        const struct doubt *doubt = &doubts->items.items[i];
        const struct host *host = hosts_find_boot(doubts->gossip, &doubt->boot);
        bool old = env_now_us(doubts->env) - doubt->since_us >= DOUBT_US;
        if (!host || !host_is_member(host) || (old && host->state == HOST_ALIVE))
            remove_at(doubts, i);
    }
    if (doubts->items.count)
        timer_start(&doubts->expiry, EXPIRY_POLL_US);
}

void doubts_init(struct doubts *doubts, struct env *env, const struct gossip *gossip,
                 void (*changed)(void *context), void *context)
{
    *doubts = (struct doubts){.env = env, .gossip = gossip, .changed = changed, .context = context};
    timer_init(&doubts->expiry, &env->timers, expire, doubts);
}

void doubts_free(struct doubts *doubts)
{
    timer_stop(&doubts->expiry);
    free(doubts->items.items);
}

static size_t place_of(const struct doubts *doubts, const struct boot_id *boot)
{
    size_t place = 0;
    while (place < doubts->items.count && !boot_equal(&doubts->items.items[place].boot, boot))
        place++;
    return place;
}

int64_t doubts_since_us(const struct doubts *doubts, const struct boot_id *boot)
{
    size_t place = place_of(doubts, boot);
    return place < doubts->items.count ? doubts->items.items[place].since_us : NEVER_US;
}

void doubts_lift(struct doubts *doubts, const struct boot_id *boot)
{
    size_t place = place_of(doubts, boot);
    if (place < doubts->items.count)
        remove_at(doubts, place);
}

static bool says_broken(const struct record *record, uint64_t peer)
{
    const struct record_link *link = record ? record_find_link(record, peer) : NULL;
    return link && link->broken;
}

static void weigh(struct doubts *doubts, const struct record *accuser, uint64_t tag,
                  const struct plan *plan)
{
    const struct host *host = hosts_find_tag(doubts->gossip, tag);
    if (!host || !host_is_member(host) || host == hosts_self(doubts->gossip))
        return;
    const struct boot_id *boot = &host->record->boot;
    if (says_broken(host->record, accuser->tag) || doubts_since_us(doubts, boot) != NEVER_US ||
        !plan_uses_link(plan, &accuser->boot, boot))
        return;
    ARRAY_PUSH(doubts->items, (struct doubt){*boot, env_now_us(doubts->env)});
    timer_within(&doubts->expiry, EXPIRY_POLL_US);
    doubts->changed(doubts->context);
}

void doubts_note(struct doubts *doubts, const struct host_change *change, const struct plan *plan)
{
    const struct record *record = change->host->record;
    if (doubts->items.count && (record != change->before || change->kinds & CHANGE_CLEARED))
        doubts_lift(doubts, &record->boot);
    if (!(change->kinds & CHANGE_LINK_BROKEN))
        return;
    for (uint32_t i = 0; i < record->link_count; i++) {
        const struct record_link *link = &record->links[i];
        if (link->broken && !says_broken(change->before, link->peer))
            weigh(doubts, record, link->peer, plan);
    }
}
