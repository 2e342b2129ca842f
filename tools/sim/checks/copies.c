#include "tools/sim/checks/copies.h"

#include <inttypes.h>

#include "tools/sim/world/publisher.h"

struct sending {
    const struct sim_publisher *publisher;
    uint64_t position, sender;
};

struct receivers {
    ARRAY(uint32_t) hosts;
};

struct copy_check {
    const struct table_check *tables;
    struct map sendings; /* to their receivers */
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

void copy_check_frame(struct copy_check *check, const struct sim_host *from,
                      const struct sim_host *to, struct chunk *frame)
{
    struct batch_header header;
    if (frame_type(frame) != FRAME_BATCH ||
        !batch_get_header(frame_body(frame), frame_body_size(frame), &header))
        return;
    const struct sim_publisher *publisher =
        map_get(&from->world->publishers, &header.stream, sizeof header.stream);
    if (!publisher || header.first - 1 >= publisher->status.sent) {
        sim_violation(from->world, "order: %s sends a batch that nobody published", sim_name(from));
        return;
    }
    struct sending sending = {publisher, header.first, from->index};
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
