#include "tools/sim/storm/realtime.h"

#define SEND_INTERVAL_US (250 * MILLISECOND_US)

enum {
    SMALL_BYTES = 100,
    LARGE_BYTES = 3000, /* in fragments */
    LARGE_EVERY = 8,
    NUMBER_BYTES = 4
};

struct station {
    struct sim_client client;
    struct realtime *realtime;
    struct sim_host *host;
    struct datagram_sender *sender;
    struct datagram_listener *listener;
    ARRAY(bool) heard; /* by number */
};

struct realtime {
    struct sim_client client;
    struct sim_host *source;
    const char *group;
    ARRAY(struct station *) stations;
    ARRAY(uint32_t) hearers; /* by number */
    uint64_t delivered;
    struct timer tick;
};

static size_t write_datagram(uint8_t bytes[LARGE_BYTES], uint32_t number)
{
    size_t size = number % LARGE_EVERY ? SMALL_BYTES : LARGE_BYTES;
    wire_put32(bytes, number);
    for (size_t i = NUMBER_BYTES; i < size; i++)
        bytes[i] = (uint8_t)(number + i + (i >> 8));
    return size;
}

static bool hear(void *context, const struct tree_node *origin, const uint8_t *bytes, size_t size)
{
    struct station *station = context;
    struct realtime *realtime = station->realtime;
    uint8_t expected[LARGE_BYTES];
    uint32_t number = size >= NUMBER_BYTES ? wire_get32(bytes) : UINT32_MAX;
    if (number >= realtime->hearers.count || size != write_datagram(expected, number) ||
        memcmp(bytes, expected, size) != 0 ||
        strcmp(origin->name, sim_name(realtime->source)) != 0) {
        sim_violation(station->host->world, "datagrams: %s got one that was not sent",
                      sim_name(station->host));
        return true;
    }
    while (station->heard.count <= number)
        ARRAY_PUSH(station->heard, false);
    if (station->heard.items[number])
        sim_violation(station->host->world, "datagrams: %s got number %u twice",
                      sim_name(station->host), number);
    station->heard.items[number] = true;
    realtime->hearers.items[number]++;
    realtime->delivered++;
    return true;
}

static void open_station(struct station *station)
{
    struct realtime *realtime = station->realtime;
    struct datagrams *datagrams = sim_enter(station->host)->datagrams;
    struct error error;
    station->listener = datagram_listener_open(datagrams, realtime->group, hear, station, &error);
    bool sends = station->host == realtime->source;
    if (sends)
        station->sender = datagram_sender_open(datagrams, realtime->group, &error);
    if (!station->listener || (sends && !station->sender))
        sim_violation(station->host->world, "%s refused a client: %s", sim_name(station->host),
                      error.text);
}

static void close_station(struct sim_client *client)
{
    struct station *station = CONTAINER_OF(client, struct station, client);
    if (station->listener)
        datagram_listener_close(station->listener);
    if (station->sender)
        datagram_sender_close(station->sender);
    station->listener = NULL;
    station->sender = NULL;
}

static void tick(void *context)
{
    struct realtime *realtime = context;
    for (size_t i = 0; i < realtime->stations.count; i++) {
        struct station *station = realtime->stations.items[i];
        if (!station->host->core || station->host->paused)
            continue;
        if (!station->listener)
            open_station(station);
        if (!station->sender)
            continue;
        uint8_t bytes[LARGE_BYTES];
        size_t size = write_datagram(bytes, realtime->hearers.count);
        ARRAY_PUSH(realtime->hearers, 0);
        sim_enter(station->host);
        datagram_send(station->sender, bytes, size);
    }
    timer_start(&realtime->tick, SEND_INTERVAL_US);
}

static void free_station(struct sim_client *client)
{
    struct station *station = CONTAINER_OF(client, struct station, client);
    free(station->heard.items);
    free(station);
}

static void free_realtime(struct sim_client *client)
{
    struct realtime *realtime = CONTAINER_OF(client, struct realtime, client);
    free(realtime->stations.items);
    free(realtime->hearers.items);
    free(realtime);
}

struct realtime *realtime_begin(struct sim_host *source, const char *group)
{
    struct realtime *realtime = memory_new(1, sizeof *realtime);
    *realtime = (struct realtime){.client.free = free_realtime, .source = source, .group = group};
    sim_attach(source, &realtime->client);
    SIM_EACH_HOST (host, source->world) {
        struct station *station = memory_new(1, sizeof *station);
        *station = (struct station){
            .client = {close_station, free_station}, .realtime = realtime, .host = host};
        sim_attach(host, &station->client);
        ARRAY_PUSH(realtime->stations, station);
    }
    timer_init(&realtime->tick, &source->world->timers, tick, realtime);
    timer_start(&realtime->tick, 0);
    return realtime;
}

bool realtime_reaches_all(const struct realtime *realtime, uint32_t first)
{
    for (size_t number = first; number < realtime->hearers.count; number++) {
        if (realtime->hearers.items[number] == realtime->stations.count)
            return true;
    }
    return false;
}

uint32_t realtime_sent(const struct realtime *realtime)
{
    return realtime->hearers.count;
}

uint64_t realtime_end(struct realtime *realtime)
{
    timer_stop(&realtime->tick);
    return realtime->delivered;
}
