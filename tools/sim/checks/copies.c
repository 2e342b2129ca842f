#include "tools/sim/checks/copies.h"

#include <inttypes.h>

#include "agent/forward/datagrams/packer.h"
#include "tools/sim/world/publisher.h"

struct sending {
    uint64_t source, position; /* a stream, or a datagram's route */
    uint32_t origin, sender;
};

struct receivers {
    ARRAY(uint32_t) hosts;
};

struct copy_check {
    const struct table_check *tables;
    struct map sendings; /* to their receivers */
    struct map ciphers;  /* by label */
};

struct copy_check *copy_check_new(const struct table_check *tables)
{
    struct copy_check *check = memory_new(1, sizeof *check);
    check->tables = tables;
    return check;
}

void copy_check_free(struct copy_check *check)
{
    struct receivers *receivers;
    MAP_EACH (receivers, &check->sendings) {
        free(receivers->hosts.items);
        free(receivers);
    }
    map_free(&check->sendings);
    struct cipher *cipher;
    MAP_EACH (cipher, &check->ciphers) {
        cipher_free(cipher);
        free(cipher);
    }
    map_free(&check->ciphers);
    free(check);
}

/* Returns how many different hosts have had it now, or 0 if this one had it before. */
static size_t add_receiver(struct copy_check *check, const struct sending *sending, uint32_t host)
{
    struct receivers *receivers = map_get(&check->sendings, sending, sizeof *sending);
    if (!receivers) {
        receivers = memory_new(1, sizeof *receivers);
        map_put(&check->sendings, sending, sizeof *sending, receivers);
    }
    for (size_t i = 0; i < receivers->hosts.count; i++) {
        if (receivers->hosts.items[i] == host)
            return 0;
    }
    ARRAY_PUSH(receivers->hosts, host);
    return receivers->hosts.count;
}

void copy_check_batch(struct copy_check *check, const struct sim_host *from,
                      const struct sim_host *to, struct chunk *frame)
{
    struct batch_header header;
    if (!batch_get_header(frame_body(frame), frame_body_size(frame), &header))
        return;
    const struct sim_publisher *publisher =
        map_get(&from->world->publishers, &header.stream, sizeof header.stream);
    if (!publisher || header.first - 1 >= publisher->status.sent) {
        sim_violation(from->world, "order: %s sends a batch that nobody published", sim_name(from));
        return;
    }
    struct sending sending = {boot_tag(&header.stream.origin), header.first, header.stream.number, from->index};
    size_t copies = add_receiver(check, &sending, to->index);
    uint32_t most = table_check_most_copies(check->tables, from, publisher->options.group,
                                            sim_publisher_sent_us(publisher, header.first));
    if (copies > most)
        sim_violation(from->world,
                      "copies: %s has sent message %" PRIu64
                      " of %s/%u to %zu hosts, and %u may get it",
                      sim_name(from), header.first, sim_name(publisher->host), header.stream.number,
                      copies, most);
}

/* Datagrams in pieces are passed over: they take the same way as whole ones. */
static void check_records(struct copy_check *check, const struct sim_host *from,
                          const struct sim_host *to, const uint8_t *at, const uint8_t *end)
{
    uint32_t most = table_check_highest_limit(check->tables, from);
    struct wire_record record;
    while (at < end && *at != RECORD_PADDING && wire_record_get(&at, end, &record)) {
        struct datagram datagram;
        if (record.kind != RECORD_WHOLE || !datagram_get(record.body, record.size, &datagram))
            continue;
        struct sending sending = {datagram.route, datagram.sequence, datagram.origin, from->index};
        size_t copies = add_receiver(check, &sending, to->index);
        if (copies > most)
            sim_violation(from->world, "copies: %s has sent a datagram to %zu hosts, and its limit is %u",
                          sim_name(from), copies, most);
    }
}

void copy_check_datagrams(struct copy_check *check, const struct sim_host *from,
                          const struct sim_host *to, struct chunk *frame)
{
    check_records(check, from, to, frame_body(frame), frame->bytes + frame->size);
}

/* NULL if the two have no link. */
static struct cipher *cipher_for(struct copy_check *check, const struct sim_host *from,
                                 const struct sim_host *to, const uint8_t *label)
{
    struct cipher *cipher = map_get(&check->ciphers, label, CIPHER_LABEL_BYTES);
    struct link *link = cipher ? NULL : links_find(from->core->links, &to->env.boot);
    if (link) {
        cipher = memory_new(1, sizeof *cipher);
        cipher_init(cipher, link_peer(link)->send_secret);
        map_put(&check->ciphers, label, CIPHER_LABEL_BYTES, cipher);
    }
    return cipher;
}

void copy_check_packet(struct copy_check *check, const struct sim_host *from,
                       const struct sim_host *to, const uint8_t *bytes, size_t size)
{
    if (size <= EMPTY_PACKET_BYTES)
        return;
    struct cipher *cipher = cipher_for(check, from, to, cipher_label_of(bytes, size));
    uint8_t *packet = memory_copy(bytes, size);
    bool is_latest;
    enum packet_refusal refusal;
    if (cipher && cipher_open(cipher, packet, size, &is_latest, &refusal))
        check_records(check, from, to, packet + PACKET_RECORDS_AT, packet + size - CIPHER_TAG_BYTES);
    free(packet);
}
