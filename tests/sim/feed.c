#include "tests/sim/feed.h"

static uint8_t byte_at(uint32_t number, size_t size, size_t offset)
{
    return (uint8_t)(number * 31 + size + offset + offset / 251);
}

static void send_next(void *context)
{
    struct feed *feed = context;
    uint8_t *bytes = memory_resize(NULL, feed->size, 1);
    wire_put32(bytes, feed->sent);
    for (size_t i = sizeof feed->sent; i < feed->size; i++)
        bytes[i] = byte_at(feed->sent, feed->size, i);
    feed->sent++;
    sim_enter(feed->host);
    datagram_send(feed->sender, bytes, feed->size);
    free(bytes);
    timer_start(&feed->pace, feed->gap_us);
}

static void end_feed(struct sim_client *client)
{
    struct feed *feed = CONTAINER_OF(client, struct feed, client);
    feed_pause(feed);
    if (feed->sender)
        datagram_sender_close(feed->sender);
    feed->sender = NULL;
}

static void free_feed(struct sim_client *client)
{
    free(CONTAINER_OF(client, struct feed, client));
}

struct feed *feed_start(struct sim_host *host, size_t size, int64_t gap_us)
{
    struct feed *feed = memory_new(1, sizeof *feed);
    struct error error;
    *feed = (struct feed){
        .client = {end_feed, free_feed}, .host = host, .size = size, .gap_us = gap_us};
    feed->sender = datagram_sender_open(sim_enter(host)->datagrams, FEED_GROUP, &error);
    assert_non_null(feed->sender);
    timer_init(&feed->pace, &host->world->timers, send_next, feed);
    sim_attach(host, &feed->client);
    feed_resume(feed);
    return feed;
}

void feed_pause(struct feed *feed)
{
    timer_stop(&feed->pace);
}

void feed_resume(struct feed *feed)
{
    send_next(feed);
}

static bool hear(void *context, UNUSED const struct tree_node *origin, const uint8_t *bytes,
                 size_t size)
{
    struct ear *ear = context;
    assert_true(size >= sizeof(uint32_t));
    uint32_t number = wire_get32(bytes);
    for (size_t i = sizeof number; i < size; i++) {
        if (bytes[i] != byte_at(number, size, i))
            fail_msg("datagram %u differs at byte %zu of %zu", number, i, size);
    }
    while (ear->seen.size <= number)
        buffer_append(&ear->seen, "", 1);
    if (ear->seen.bytes[number]++)
        fail_msg("datagram %u came twice", number);
    if (ear->heard++ == 0)
        ear->first = number;
    ear->late += number < ear->next;
    ear->next = MAX(ear->next, number + 1);
    return true;
}

static void end_ear(struct sim_client *client)
{
    struct ear *ear = CONTAINER_OF(client, struct ear, client);
    if (ear->listener)
        datagram_listener_close(ear->listener);
    ear->listener = NULL;
}

static void free_ear(struct sim_client *client)
{
    struct ear *ear = CONTAINER_OF(client, struct ear, client);
    buffer_free(&ear->seen);
    free(ear);
}

struct ear *ear_open(struct sim_host *host)
{
    struct ear *ear = memory_new(1, sizeof *ear);
    struct error error;
    ear->client = (struct sim_client){end_ear, free_ear};
    ear->listener =
        datagram_listener_open(sim_enter(host)->datagrams, FEED_GROUP, hear, ear, &error);
    assert_non_null(ear->listener);
    sim_attach(host, &ear->client);
    return ear;
}

void ear_close(struct ear *ear, struct sim_host *host)
{
    sim_enter(host);
    end_ear(&ear->client);
}

bool ear_missed_none(const struct ear *ear, const struct feed *feed)
{
    return ear->heard > 0 && ear->late == 0 && ear->first + ear->heard == feed->sent;
}

uint64_t feed_metric(const struct sim_host *host, const char *prefix)
{
    struct metrics metrics = {0};
    struct buffer start = {0};
    buffer_printf(&start, "\ncoppice_datagram%s", prefix);
    datagrams_write_metrics(host->core->datagrams, &metrics);
    uint64_t sum = 0;
    for (const char *at = buffer_text(&metrics.text); (at = strstr(at, buffer_text(&start))); at++)
        sum += strtoull(strchr(at, ' '), NULL, 10);
    buffer_free(&start);
    buffer_free(&metrics.text);
    return sum;
}
