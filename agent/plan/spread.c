/* A host that adopts a plan pushes the difference to its neighbours in the new tree `all`, and
 * tells its other links the epoch. Whoever hears of a higher epoch, on a link or by gossip, asks
 * one peer at a time for it. Pushing is the fast way; asking is the sure one, and reaches hosts
 * that are left out, behind NAT or cut off from the coordinator. */
#include "agent/plan/spread.h"

#include "agent/plan/journal.h"

#define ANSWER_US SECOND_US
/* How long a push may take to come before a link is opened just to ask. */
#define PUSH_US (150 * MILLISECOND_US)
#define PUSH_PER_HOST_US 500
#define DIAL_US SECOND_US

struct peer {
    uint64_t offered_epoch; /* that it has not been asked for yet */
    struct update update;
    uint32_t entries_to_skip; /* of an update that is of no use here */
    struct plan *sending;     /* whole, as the link has room */
    size_t entries_sent;
};

struct spread {
    struct env *env;
    struct gossip *gossip;
    struct holds *holds;
    const struct spread_listener *listener;
    void *context;
    struct plan *plan;
    struct journal journal;
    uint64_t refused_epoch;

    struct link *asked; /* whose answer is awaited */
    struct timer ask;
    struct {
        struct boot_id boot; /* a host that has a newer plan, and no link to this one */
        uint64_t epoch;
        bool held;
        struct timer timer;
    } far;
};

static struct peer *peer_of(struct link *link)
{
    void **state = &link_peer(link)->state[LINK_USER_PLAN];
    if (!*state)
        *state = memory_new(1, sizeof(struct peer));
    return *state;
}

static bool is_wanted(const struct spread *spread, uint64_t epoch)
{
    return epoch > plan_epoch(spread->plan) && epoch != spread->refused_epoch;
}

static void send_news(const struct spread *spread, struct link *link)
{
    Wire__PlanNews news = WIRE__PLAN_NEWS__INIT;
    news.epoch = plan_epoch(spread->plan);
    link_send_message(link, FRAME_PLAN_NEWS, &news.base);
}

static void send_frame(struct link *link, struct chunk *frame)
{
    link_send(link, LANE_CONTROL, frame);
    chunk_release(frame);
}

void spread_link_room(struct spread *spread, struct link *link)
{
    struct peer *peer = peer_of(link);
    struct plan *plan = peer->sending;
    if (!plan)
        return;
    while (peer->entries_sent < plan->entries.count) {
        if (!link_has_room(link, LANE_CONTROL))
            return;
        send_frame(link, update_write_entry(NULL, plan->entries.items[peer->entries_sent++]));
    }
    if (plan != spread->plan)
        send_news(spread, link);
    plan_release(plan);
    peer->sending = NULL;
}

static bool handle_request(void *context, struct link *link, const void *message)
{
    struct spread *spread = context;
    const Wire__PlanRequest *request = message;
    struct peer *peer = peer_of(link);
    if (peer->sending)
        return true;
    if (request->epoch >= plan_epoch(spread->plan)) {
        send_news(spread, link);
    } else if (!journal_replay(&spread->journal, request->id, link)) {
        peer->sending = plan_retain(spread->plan);
        peer->entries_sent = 0;
        send_frame(link, update_write_header(NULL, spread->plan));
        spread_link_room(spread, link);
    }
    return true;
}

static void pass_on(struct spread *spread, const struct plan *old, const struct link *source)
{
    const struct tree *all = plan_find(spread->plan, GROUP_ALL)->tree;
    uint32_t self = tree_find(all, &spread->env->boot);
    struct link *link;
    for (size_t cursor = 0; (link = links_next(spread->holds->links, &cursor));) {
        if (link == source || peer_of(link)->sending)
            continue;
        bool neighbour = tree_has_edge(all, self, tree_find(all, &link_peer(link)->boot));
        if (!neighbour || !old || !journal_replay(&spread->journal, old->id, link))
            send_news(spread, link);
    }
}

static void adopt(struct spread *spread, struct plan *plan, bool whole, const struct link *source)
{
    struct plan *old = spread->plan;
    spread->plan = plan_retain(plan);
    journal_add(&spread->journal, whole ? NULL : old, plan);
    hosts_set_epoch(spread->gossip, plan->epoch);
    pass_on(spread, old, source);
    spread->listener->adopted(spread->context, old, plan);
    plan_release(old);
}

void spread_publish(struct spread *spread, struct plan *plan)
{
    adopt(spread, plan, false, NULL);
}

/* Fires when there may be someone to ask, or when the one asked has taken too long. */
static void ask(void *context)
{
    struct spread *spread = context;
    struct link *link, *best = NULL;
    for (size_t cursor = 0; (link = links_next(spread->holds->links, &cursor));) {
        uint64_t epoch = peer_of(link)->offered_epoch;
        if (is_wanted(spread, epoch) && (!best || epoch > peer_of(best)->offered_epoch))
            best = link;
    }
    spread->asked = best;
    if (!best)
        return;
    Wire__PlanRequest request = WIRE__PLAN_REQUEST__INIT;
    request.epoch = plan_epoch(spread->plan);
    request.id = spread->plan ? spread->plan->id : 0;
    link_send_message(best, FRAME_PLAN_REQUEST, &request.base);
    peer_of(best)->offered_epoch = 0;
    timer_start(&spread->ask, ANSWER_US);
}

static void stop_waiting_for(struct spread *spread, const struct link *link)
{
    if (spread->asked != link)
        return;
    spread->asked = NULL;
    timer_start(&spread->ask, 0);
}

/* Fires twice: to open the link, on which gossip then tells the epoch, and to let it go. */
static void reach_far(void *context)
{
    struct spread *spread = context;
    if (spread->far.held) {
        holds_remove(spread->holds, &spread->far.boot, LINK_NEED_OPEN);
        spread->far.held = false;
    } else if (is_wanted(spread, spread->far.epoch) && !spread->asked) {
        holds_add(spread->holds, &spread->far.boot, LINK_NEED_OPEN);
        spread->far.held = true;
        timer_start(&spread->far.timer, DIAL_US);
    }
}

static void hear(void *context, const struct boot_id *boot, uint64_t epoch)
{
    struct spread *spread = context;
    if (epoch > MOST_EPOCH || !is_wanted(spread, epoch))
        return;
    spread->listener->heard(spread->context, epoch);
    struct link *link = links_find(spread->holds->links, boot);
    if (link) {
        peer_of(link)->offered_epoch = epoch;
        if (!spread->asked)
            timer_within(&spread->ask, 0);
    } else if (!timer_is_running(&spread->far.timer)) {
        int64_t hosts = (int64_t)hosts_count(spread->gossip, HOST_ALIVE);
        spread->far.boot = *boot;
        spread->far.epoch = epoch;
        timer_start(&spread->far.timer, PUSH_US + hosts * PUSH_PER_HOST_US);
    }
}

static bool handle_news(void *context, struct link *link, const void *message)
{
    const Wire__PlanNews *news = message;
    stop_waiting_for(context, link);
    hear(context, &link_peer(link)->boot, news->epoch);
    return news->epoch <= MOST_EPOCH;
}

/* Another lineage's plan that knows nothing of this host comes from the far side of a partition
 * that is healing. The trees here are better than none until one plan covers both sides. */
static bool is_foreign(const struct spread *spread, const struct plan *plan)
{
    const struct boot_id *self = &spread->env->boot;
    return plan_names(spread->plan, self) && !plan_names(plan, self) &&
           epoch_lineage(plan->epoch) != epoch_lineage(spread->plan->epoch) &&
           !hosts_self(spread->gossip)->record->leaving;
}

static bool go_on_receiving(struct spread *spread, struct link *link)
{
    struct update *update = &peer_of(link)->update;
    if (update->entries_due > 0) {
        if (spread->asked == link)
            timer_start(&spread->ask, ANSWER_US);
        return true;
    }
    bool whole = !update->base;
    struct plan *plan = update_finish(update);
    if (!plan)
        return false;
    stop_waiting_for(spread, link);
    if (is_wanted(spread, plan->epoch)) {
        if (is_foreign(spread, plan))
            spread->refused_epoch = plan->epoch;
        else
            adopt(spread, plan, whole, link);
    }
    plan_release(plan);
    return true;
}

static bool handle_header(void *context, struct link *link, const void *message)
{
    struct spread *spread = context;
    const Wire__PlanHeader *header = message;
    struct peer *peer = peer_of(link);
    if (peer->update.plan || peer->entries_to_skip || header->epoch > MOST_EPOCH)
        return false;
    bool fits = header->base_id == 0 || (spread->plan && header->base_id == spread->plan->id);
    if (!fits || !is_wanted(spread, header->epoch)) {
        peer->entries_to_skip = header->entry_count;
        stop_waiting_for(spread, link);
        hear(spread, &link_peer(link)->boot, header->epoch);
        return true;
    }
    spread->listener->heard(spread->context, header->epoch);
    return update_read_header(&peer->update, header->base_id ? spread->plan : NULL, header) &&
           go_on_receiving(spread, link);
}

static bool handle_entry(void *context, struct link *link, struct chunk *frame)
{
    struct peer *peer = peer_of(link);
    if (peer->entries_to_skip) {
        peer->entries_to_skip--;
        return true;
    }
    Wire__PlanEntry *entry =
        message_unpack(&wire__plan_entry__descriptor, frame_body(frame), frame_body_size(frame));
    bool valid = entry && update_read_entry(&peer->update, entry);
    message_free(entry);
    if (!valid)
        update_free(&peer->update);
    return valid && go_on_receiving(context, link);
}

void spread_link_down(struct spread *spread, struct link *link)
{
    struct peer *peer = peer_of(link);
    stop_waiting_for(spread, link);
    update_free(&peer->update);
    plan_release(peer->sending);
    free(peer);
    link_peer(link)->state[LINK_USER_PLAN] = NULL;
}

struct spread *spread_new(struct env *env, struct gossip *gossip, struct holds *holds,
                          const struct spread_listener *listener, void *context)
{
    struct spread *spread = memory_new(1, sizeof *spread);
    *spread = (struct spread){
        .env = env, .gossip = gossip, .holds = holds, .listener = listener, .context = context};
    timer_init(&spread->ask, &env->timers, ask, spread);
    timer_init(&spread->far.timer, &env->timers, reach_far, spread);
    struct links *links = holds->links;
    links_handle_message(links, FRAME_PLAN_NEWS, &wire__plan_news__descriptor, handle_news, spread);
    links_handle_message(links, FRAME_PLAN_REQUEST, &wire__plan_request__descriptor, handle_request,
                         spread);
    links_handle_message(links, FRAME_PLAN_HEADER, &wire__plan_header__descriptor, handle_header,
                         spread);
    links_handle(links, FRAME_PLAN_ENTRY, handle_entry, spread);
    hosts_listen_epoch(gossip, hear, spread);
    return spread;
}

void spread_free(struct spread *spread)
{
    struct link *link;
    for (size_t cursor = 0; (link = links_next(spread->holds->links, &cursor));)
        spread_link_down(spread, link);
    if (spread->far.held)
        holds_remove(spread->holds, &spread->far.boot, LINK_NEED_OPEN);
    timer_stop(&spread->far.timer);
    timer_stop(&spread->ask);
    journal_free(&spread->journal);
    plan_release(spread->plan);
    free(spread);
}

struct plan *spread_plan(const struct spread *spread)
{
    return spread->plan;
}
