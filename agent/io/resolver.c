#include "agent/io/resolver.h"

#include <netdb.h>

#include "agent/io/sockets.h"
#include "agent/io/worker.h"

/* Lookups come quickly at first and after a change or a failure, and then ever more slowly. */
#define FIRST_INTERVAL_US SECOND_US
#define LONGEST_INTERVAL_US (15 * SECOND_US)

struct resolver {
    struct env *env;
    struct gossip *gossip;
    const struct state_peers *old_peers;
    struct worker *worker;
    ARRAY(struct resolved) results;
    struct timer again;
    int64_t interval_us;

    struct job job;
    struct resolved *asked; /* the job's copy, while it runs */
    size_t asked_count;
};

static bool is_numeric(struct resolved *entry)
{
    if (!address_parse(entry->endpoint.host, entry->endpoint.port, &entry->addresses[0]))
        return false;
    entry->count = 1;
    return true;
}

static int compare_addresses(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct address));
}

static void look_up(struct resolved *entry)
{
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM}, *answers;
    int failure = getaddrinfo(entry->endpoint.host, NULL, &hints, &answers);
    entry->failure = failure ? gai_strerror(failure) : NULL;
    if (failure)
        return;
    entry->count = 0;
    for (struct addrinfo *answer = answers; answer && entry->count < COUNT_OF(entry->addresses);
         answer = answer->ai_next) {
        entry->addresses[entry->count] = socket_address_to(answer->ai_addr);
        entry->addresses[entry->count++].port = entry->endpoint.port;
    }
    freeaddrinfo(answers);
    /* A server that rotates its answers is no news. */
    qsort(entry->addresses, entry->count, sizeof *entry->addresses, compare_addresses);
}

static void look_up_all(struct job *job)
{
    struct resolver *resolver = CONTAINER_OF(job, struct resolver, job);
    for (size_t i = 0; i < resolver->asked_count && !job->cancelled; i++) {
        if (!is_numeric(&resolver->asked[i]))
            look_up(&resolver->asked[i]);
    }
}

static void tell_gossip(struct resolver *resolver)
{
    ARRAY(struct address) seeds = {0}, own = {0};
    for (size_t i = 0; i < resolver->results.count; i++) {
        const struct resolved *entry = &resolver->results.items[i];
        for (size_t k = 0; k < entry->count; k++) {
            if (entry->is_own)
                ARRAY_PUSH(own, entry->addresses[k]);
            else
                ARRAY_PUSH(seeds, entry->addresses[k]);
        }
    }
    for (size_t i = 0; i < resolver->old_peers->count; i++)
        ARRAY_PUSH(seeds, resolver->old_peers->addresses[i]);
    const struct address *listen = &resolver->env->config->listen;
    if (own.count == 0 && !address_is_any(listen))
        ARRAY_PUSH(own, *listen);
    gossip_set_addresses(resolver->gossip, own.items, own.count);
    gossip_set_seeds(resolver->gossip, seeds.items, seeds.count);
    free(own.items);
    free(seeds.items);
}

static const struct resolved *find(const struct resolved *entries, size_t count,
                                   const struct resolved *like)
{
    for (size_t i = 0; i < count; i++) {
        if (entries[i].is_own == like->is_own && entries[i].endpoint.port == like->endpoint.port &&
            strcmp(entries[i].endpoint.host, like->endpoint.host) == 0)
            return &entries[i];
    }
    return NULL;
}

static void take_answers(struct job *job)
{
    struct resolver *resolver = CONTAINER_OF(job, struct resolver, job);
    bool changed = false, unasked = false;
    for (size_t i = 0; i < resolver->results.count && !job->cancelled; i++) {
        struct resolved *entry = &resolver->results.items[i];
        const struct resolved *answer = find(resolver->asked, resolver->asked_count, entry);
        unasked |= !answer; /* a reload has added it meanwhile */
        if (!answer)
            continue;
        if (answer->failure && !entry->failure)
            log_write(&resolver->env->log, LEVEL_WARNING, "cannot resolve %s: %s; trying on",
                      entry->endpoint.host, answer->failure);
        changed |=
            answer->count != entry->count || memcmp(answer->addresses, entry->addresses,
                                                    entry->count * sizeof *entry->addresses) != 0;
        *entry = *answer;
    }
    free(resolver->asked);
    resolver->asked = NULL;
    if (changed)
        tell_gossip(resolver);
    resolver->interval_us =
        changed ? FIRST_INTERVAL_US : MIN(2 * resolver->interval_us, LONGEST_INTERVAL_US);
    timer_start(&resolver->again, unasked ? 0 : resolver->interval_us);
}

static void ask(void *context)
{
    struct resolver *resolver = context;
    bool any_name = false;
    for (size_t i = 0; i < resolver->results.count; i++)
        any_name |= !is_numeric(&resolver->results.items[i]);
    if (!any_name || resolver->asked)
        return;
    resolver->asked_count = resolver->results.count;
    resolver->asked =
        memory_copy(resolver->results.items, resolver->asked_count * sizeof *resolver->asked);
    worker_submit(resolver->worker, &resolver->job);
}

void resolver_reconfigure(struct resolver *resolver)
{
    const struct config *config = resolver->env->config;
    struct resolved *old = resolver->results.items;
    size_t old_count = resolver->results.count;
    memset(&resolver->results, 0, sizeof resolver->results);
    for (size_t i = 0; i <= config->seeds.count; i++) {
        struct resolved entry = {.is_own = i == config->seeds.count};
        entry.endpoint = entry.is_own ? config->advertise : config->seeds.items[i];
        if (entry.endpoint.port == 0)
            entry.endpoint.port = config->listen.port;
        const struct resolved *known = find(old, old_count, &entry);
        if (known)
            entry = *known;
        is_numeric(&entry);
        if (entry.endpoint.host[0])
            ARRAY_PUSH(resolver->results, entry);
    }
    free(old);
    tell_gossip(resolver);
    resolver->interval_us = FIRST_INTERVAL_US / 2;
    timer_start(&resolver->again, 0);
}

struct resolver *resolver_new(struct loop *loop, struct gossip *gossip,
                              const struct state_peers *old_peers, struct error *error)
{
    struct worker *worker = worker_new(loop, "resolver", error);
    if (!worker)
        return NULL;
    struct resolver *resolver = memory_new(1, sizeof *resolver);
    resolver->env = loop->env;
    resolver->gossip = gossip;
    resolver->old_peers = old_peers;
    resolver->worker = worker;
    resolver->job.run = look_up_all;
    resolver->job.done = take_answers;
    timer_init(&resolver->again, &loop->env->timers, ask, resolver);
    resolver_reconfigure(resolver);
    return resolver;
}

void resolver_free(struct resolver *resolver)
{
    if (!resolver)
        return;
    resolver->job.cancelled = true;
    worker_free(resolver->worker);
    timer_stop(&resolver->again);
    free(resolver->results.items);
    free(resolver);
}

const struct resolved *resolver_results(const struct resolver *resolver, size_t *count)
{
    *count = resolver->results.count;
    return resolver->results.items;
}
