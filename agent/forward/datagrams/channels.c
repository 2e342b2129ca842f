/* Most links never carry a datagram, so a channel is made by the first datagram or message that
 * needs it. Probes wait for the answer to a hail, which shows that the other end has done so. */
#include "agent/forward/datagrams/channels.h"

#include "agent/forward/datagrams/ledger.h"
#include "agent/forward/datagrams/outlet.h"
#include "agent/forward/datagrams/pieces.h"
#include "base/map.h"
#include "proto/datagrams.pb-c.h"

/* For packets that their tally has overtaken. */
#define STRAGGLER_US (200 * MILLISECOND_US)

struct channels {
    struct env *env;
    struct links *links;
    struct datagram_counters *counters;
    const struct channel_events *events;
    void *context;
    struct map by_label;
};

struct channel {
    struct channels *channels;
    struct link *link;
    struct outlet outlet;
    struct cipher cipher;
    struct pieces pieces;
    struct ledger ledger;
    struct tally settling, latest;
    struct timer settle;
};

static void answer_tally(struct channel *channel, const struct tally *sent)
{
    Wire__PathLoss loss = WIRE__PATH_LOSS__INIT;
    loss.sent_bytes = sent->bytes;
    loss.arrived_bytes = ledger_arrived_bytes(&channel->ledger, sent->round);
    if (!ledger_saw_largest(&channel->ledger, sent)) {
        struct chunk *doubt = frame_new(FRAME_PATH_DOUBT, 0);
        link_send(channel->link, LANE_CONTROL, doubt);
        chunk_release(doubt);
    } else if (throttle_is_loss(loss.sent_bytes, loss.arrived_bytes)) {
        link_send_message(channel->link, FRAME_PATH_LOSS, &loss.base);
    }
}

static void settle(void *context)
{
    struct channel *channel = context;
    answer_tally(channel, &channel->settling);
    channel->channels->counters->dropped[DROP_IN_TRANSIT] +=
        ledger_settle(&channel->ledger, &channel->settling);
    if (channel->latest.round != channel->settling.round) {
        channel->settling = channel->latest;
        timer_start(&channel->settle, STRAGGLER_US);
    }
}

static struct channel *channel_of(struct channels *channels, struct link *link)
{
    struct link_peer *peer = link_peer(link);
    struct channel *channel = peer->state[LINK_USER_DATAGRAMS];
    if (channel)
        return channel;
    channel = peer->state[LINK_USER_DATAGRAMS] = memory_new(1, sizeof *channel);
    channel->channels = channels;
    channel->link = link;
    outlet_init(&channel->outlet, channels->env, link, channels->counters);
    cipher_init(&channel->cipher, peer->receive_secret);
    timer_init(&channel->settle, &channels->env->timers, settle, channel);
    map_put(&channels->by_label, channel->cipher.label, CIPHER_LABEL_BYTES, channel);
    return channel;
}

static void free_channel(struct channel *channel)
{
    map_remove(&channel->channels->by_label, channel->cipher.label, CIPHER_LABEL_BYTES);
    link_peer(channel->link)->state[LINK_USER_DATAGRAMS] = NULL;
    timer_stop(&channel->settle);
    outlet_free(&channel->outlet);
    cipher_free(&channel->cipher);
    pieces_free(&channel->pieces);
    free(channel);
}

static bool take_whole(struct channels *channels, struct link *link,
                       const struct wire_record *record)
{
    struct datagram datagram;
    if (!datagram_get(record->body, record->size, &datagram))
        return false;
    channels->counters->received++;
    channels->events->datagram(channels->context, link, &datagram);
    return true;
}

static bool take_probe(struct channel *channel, const struct wire_record *record,
                       size_t packet_size)
{
    if (record->size < PROBE_BODY_BYTES)
        return false;
    Wire__PathFound message = WIRE__PATH_FOUND__INIT;
    message.search = wire_get32(record->body);
    message.packet_bytes = packet_size;
    link_send_message(channel->link, FRAME_PATH_FOUND, &message.base);
    return true;
}

static bool take_content(struct channel *channel, const uint8_t *packet, size_t size)
{
    if (size < EMPTY_PACKET_BYTES)
        return false;
    const uint8_t *at = packet + PACKET_RECORDS_AT, *end = packet + size - CIPHER_TAG_BYTES;
    size_t datagrams = 0;
    for (struct wire_record record; at < end;) {
        if (!wire_record_get(&at, end, &record))
            return false;
        if (record.kind == RECORD_PROBE)
            return take_probe(channel, &record, size);
        if (record.kind == RECORD_PIECE && !pieces_add(&channel->pieces, &record))
            return false;
        if (record.kind == RECORD_WHOLE && !take_whole(channel->channels, channel->link, &record))
            return false;
        datagrams += record.kind == RECORD_WHOLE;
    }
    ledger_add_packet(&channel->ledger, wire_get16(packet + CIPHER_HEADER_BYTES), size, datagrams);
    return true;
}

void channels_receive(struct channels *channels, const struct address *from, uint8_t *packet,
                      size_t size)
{
    const uint8_t *label = cipher_label_of(packet, size);
    struct channel *channel =
        label ? map_get(&channels->by_label, label, CIPHER_LABEL_BYTES) : NULL;
    enum packet_refusal refusal = REFUSAL_UNKNOWN_LINK;
    bool is_latest;
    if (channel && cipher_open(&channel->cipher, packet, size, &is_latest, &refusal)) {
        link_peer(channel->link)->received_udp_bytes += size;
        if (is_latest)
            outlet_heard_from(&channel->outlet, from);
        if (take_content(channel, packet, size))
            return;
        refusal = REFUSAL_MALFORMED;
    }
    channels->counters->refused_packets[refusal]++;
}

static bool handle_datagrams(void *context, struct link *link, struct chunk *frame)
{
    const uint8_t *at = frame_body(frame), *end = at + frame_body_size(frame);
    for (struct wire_record record; at < end;) {
        if (!wire_record_get(&at, end, &record) ||
            (record.kind == RECORD_WHOLE && !take_whole(context, link, &record)))
            return false;
    }
    return true;
}

static bool handle_hail(void *context, struct link *link, const void *message)
{
    const Wire__PathHail *hail = message;
    return outlet_hailed(&channel_of(context, link)->outlet, hail->port, hail->is_answer);
}

static bool handle_found(void *context, struct link *link, const void *message)
{
    const Wire__PathFound *found = message;
    return outlet_probe_arrived(&channel_of(context, link)->outlet, found->search,
                                found->packet_bytes);
}

static bool handle_tally(void *context, struct link *link, const void *message)
{
    const Wire__PathTally *tally = message;
    struct channel *channel = channel_of(context, link);
    channel->latest = (struct tally){(uint16_t)tally->round, tally->datagrams, tally->largest_bytes,
                                     tally->bytes};
    if (!timer_is_running(&channel->settle)) {
        channel->settling = channel->latest;
        timer_start(&channel->settle, STRAGGLER_US);
    }
    outlet_keep_open(&channel->outlet);
    return true;
}

static bool handle_doubt(void *context, struct link *link, UNUSED struct chunk *frame)
{
    outlet_doubted(&channel_of(context, link)->outlet);
    return true;
}

static bool handle_loss(void *context, struct link *link, const void *message)
{
    const Wire__PathLoss *loss = message;
    outlet_lost(&channel_of(context, link)->outlet, loss->sent_bytes, loss->arrived_bytes);
    return true;
}

static void link_up(void *context, struct link *link)
{
    struct channels *channels = context;
    channels->events->up(channels->context, link);
}

static void link_down(UNUSED void *context, struct link *link, UNUSED enum link_end end)
{
    struct channel *channel = link_peer(link)->state[LINK_USER_DATAGRAMS];
    if (channel)
        free_channel(channel);
}

static void link_room(UNUSED void *context, struct link *link)
{
    struct channel *channel = link_peer(link)->state[LINK_USER_DATAGRAMS];
    if (channel)
        outlet_flush(&channel->outlet);
}

struct channels *channels_new(struct env *env, struct links *links,
                              struct datagram_counters *counters,
                              const struct channel_events *events, void *context)
{
    static const struct link_listener LISTENER = {
        .up = link_up, .down = link_down, .room = link_room};
    struct channels *channels = memory_new(1, sizeof *channels);
    *channels = (struct channels){env, links, counters, events, context, {0}};
    links_listen(links, LINK_USER_DATAGRAMS, &LISTENER, channels);
    links_handle(links, FRAME_DATAGRAMS, handle_datagrams, channels);
    links_handle(links, FRAME_PATH_DOUBT, handle_doubt, channels);
    links_handle_message(links, FRAME_PATH_HAIL, &wire__path_hail__descriptor, handle_hail,
                         channels);
    links_handle_message(links, FRAME_PATH_FOUND, &wire__path_found__descriptor, handle_found,
                         channels);
    links_handle_message(links, FRAME_PATH_TALLY, &wire__path_tally__descriptor, handle_tally,
                         channels);
    links_handle_message(links, FRAME_PATH_LOSS, &wire__path_loss__descriptor, handle_loss,
                         channels);
    return channels;
}

void channels_free(struct channels *channels)
{
    struct channel *channel;
    MAP_EACH (channel, &channels->by_label)
        free_channel(channel);
    map_free(&channels->by_label);
    free(channels);
}

void channels_send(struct channels *channels, const struct boot_id *to,
                   const struct datagram *datagram)
{
    struct link *link = links_find(channels->links, to);
    if (link)
        outlet_send(&channel_of(channels, link)->outlet, datagram);
    else
        channels->counters->dropped[DROP_LINK_DOWN]++;
}

void channels_write_metrics(const struct channels *channels, struct metrics *metrics)
{
    metrics_gauge(metrics, "coppice_datagram_path_bytes",
                  "The largest UDP payload known to reach a neighbour; 0 while the link is used.");
    const struct channel *channel;
    MAP_EACH (channel, &channels->by_label) {
        if (channel->outlet.in_use_until_us > env_now_us(channels->env)) {
            metrics_sample(metrics, channel->outlet.path.packet_bytes, "peer",
                           link_peer(channel->link)->name, NULL);
        }
    }
}
