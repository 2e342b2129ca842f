#include "agent/gossip/own.h"

#include <assert.h>

#include "agent/gossip/allowance.h"
#include "agent/gossip/holds.h"
#include "agent/gossip/spread.h"
#include "base/text.h"

/* Every version goes to every host, so a client that joins and leaves in a loop is slowed. */
#define VERSION_INTERVAL_US (20 * MILLISECOND_US)
#define VERSION_INTERVAL_PER_HOST_US (MILLISECOND_US / 4)
#define WISHES_LAST_US (10 * SECOND_US)

enum {
    VERSION_BURST = 32
};

struct own {
    struct gossip *gossip;
    struct record draft; /* without what the configuration and the holds say */
    bool addresses_given;
    int64_t last_wish_us;
    struct allowance versions;
    struct timer due;
};

static int compare_costs(const void *a, const void *b)
{
    return strcmp(((const struct record_cost *)a)->name, ((const struct record_cost *)b)->name);
}

static struct record_cost *list_costs(const struct config_cost *settings, size_t setting_count,
                                      uint32_t *count)
{
    *count = MIN(setting_count, MOST_HOSTS);
    struct record_cost *costs = memory_new(*count, sizeof *costs);
    for (size_t i = 0; i < *count; i++)
        costs[i] = (struct record_cost){settings[i].name, settings[i].cost};
    qsort(costs, *count, sizeof *costs, compare_costs);
    return costs;
}

static struct chunk *pack(const struct own *own)
{
    const struct config *config = own->gossip->env->config;
    struct record draft = own->draft;
    text_copy(draft.zone, sizeof draft.zone, config->zone);
    draft.max_degree = config->max_degree;
    draft.relay = config->relay;
    draft.priority = config->coordinator_priority;
    for (; draft.key_count < config->keys.count; draft.key_count++)
        draft.key_ids[draft.key_count] = config->keys.items[draft.key_count].id;
    draft.groups = holds_list(own->gossip->holds, &draft.group_count);
    draft.host_costs =
        list_costs(config->host_costs.items, config->host_costs.count, &draft.host_cost_count);
    draft.zone_costs =
        list_costs(config->zone_costs.items, config->zone_costs.count, &draft.zone_cost_count);
    struct chunk *frame = record_pack(&draft);
    free(draft.groups);
    free(draft.host_costs);
    free(draft.zone_costs);
    return frame;
}

static int64_t version_interval_us(const struct own *own)
{
    return VERSION_INTERVAL_US +
           VERSION_INTERVAL_PER_HOST_US * (int64_t)view_member_count(own->gossip->view);
}

static bool says_nothing_new(const struct own *own, const struct record *current)
{
    struct chunk *frame = pack(own);
    bool same = frame->size == current->packed->size &&
                memcmp(frame->bytes, current->packed->bytes, frame->size) == 0;
    chunk_release(frame);
    return same;
}

static void publish(void *context)
{
    struct own *own = context;
    struct gossip *gossip = own->gossip;
    int64_t now_us = env_now_us(gossip->env);
    struct member *self = view_find(gossip->view, gossip->tag);
    timer_stop(&own->due);
    if (self->host.record && says_nothing_new(own, self->host.record))
        return;
    if (now_us - own->last_wish_us > WISHES_LAST_US)
        own->draft.wish_count = 0;
    allowance_spend(&own->versions, now_us, version_interval_us(own));
    own->draft.version++;
    struct chunk *frame = pack(own);
    const struct record *record = record_unpack(frame, gossip->env->record_pool);
    assert(record);
    spread_record(gossip->spread, self, record, NULL);
    record_release(record);
    chunk_release(frame);
}

struct own *own_new(struct gossip *gossip)
{
    struct env *env = gossip->env;
    struct own *own = memory_new(1, sizeof *own);
    own->gossip = gossip;
    own->draft.boot = env->boot;
    own->draft.generation = ++env->remembered.generation;
    text_copy(own->draft.name, sizeof own->draft.name, env->config->name);
    timer_init(&own->due, &env->timers, publish, own);
    own_set_addresses(own, NULL, 0);
    own_touch(own);
    return own;
}

void own_free(struct own *own)
{
    timer_stop(&own->due);
    free(own->draft.links);
    free(own->draft.wishes);
    free(own);
}

void own_touch(struct own *own)
{
    timer_within(&own->due, allowance_wait_us(&own->versions, env_now_us(own->gossip->env),
                                              VERSION_BURST, version_interval_us(own)));
}

void own_flush(struct own *own)
{
    if (timer_is_running(&own->due))
        publish(own);
}

void own_set_addresses(struct own *own, const struct address *addresses, size_t count)
{
    const struct address *listen = &own->gossip->env->config->listen;
    if (count == 0 && address_size(listen) && !address_is_any(listen)) {
        addresses = listen;
        count = 1;
    }
    own->addresses_given = count > 0;
    if (count == 0)
        return;
    own->draft.address_count = MIN(count, MOST_ADDRESSES);
    memcpy(own->draft.addresses, addresses, own->draft.address_count * sizeof *addresses);
    own_touch(own);
}

/* The newest comes first, except that loopback never pushes a real address aside. */
void own_learn_address(struct own *own, const struct link_peer *peer)
{
    struct record *draft = &own->draft;
    struct address address = peer->seen_as;
    if (peer->dialled) {
        address = peer->local;
        address.port = own->gossip->env->config->listen.port;
    }
    if (own->addresses_given || !address_size(&address) || address_is_any(&address) ||
        record_has_address(draft, &address) ||
        (address_is_loopback(&address) && draft->address_count > 0))
        return;
    if (draft->address_count == 1 && address_is_loopback(&draft->addresses[0]))
        draft->address_count = 0;
    draft->address_count = MIN(draft->address_count + 1, MOST_ADDRESSES);
    memmove(draft->addresses + 1, draft->addresses, (draft->address_count - 1) * sizeof address);
    draft->addresses[0] = address;
    own_touch(own);
}

void own_set_links(struct own *own, const struct record_link *links, size_t count)
{
    free(own->draft.links);
    own->draft.links = memory_copy(links, count * sizeof *links);
    own->draft.link_count = count;
    own_touch(own);
}

void own_set_term(struct own *own, uint64_t term)
{
    if (term != own->draft.term)
        own_touch(own);
    own->draft.term = term;
}

void own_wish(struct own *own, struct record_wish wish)
{
    struct record *draft = &own->draft;
    int64_t now_us = env_now_us(own->gossip->env);
    if (!draft->wishes)
        draft->wishes = memory_new(MOST_WISHES, sizeof wish);
    if (now_us - own->last_wish_us > WISHES_LAST_US)
        draft->wish_count = 0;
    own->last_wish_us = now_us;
    for (size_t i = 0; i < draft->wish_count; i++) {
        if (draft->wishes[i].from == wish.from && draft->wishes[i].to == wish.to)
            return;
    }
    if (draft->wish_count == MOST_WISHES)
        memmove(draft->wishes, draft->wishes + 1, --draft->wish_count * sizeof wish);
    draft->wishes[draft->wish_count++] = wish;
    own_touch(own);
}

void own_leave(struct own *own)
{
    own->draft.leaving = true;
    timer_start(&own->due, 0);
}

void own_refute(struct own *own, uint32_t incarnation)
{
    if (incarnation < own->draft.incarnation || incarnation >= MOST_INCARNATION)
        return;
    own->draft.incarnation = incarnation + 1;
    timer_start(&own->due, 0);
}

void own_follow(struct own *own, const struct record *namesake)
{
    if (namesake->generation < own->draft.generation || namesake->generation >= INT64_MAX)
        return;
    own->draft.generation = own->gossip->env->remembered.generation = namesake->generation + 1;
    timer_start(&own->due, 0);
}
