/* Datagrams that wait, oldest first, in one buffer. All zero is empty. */
#pragma once

#include <stdbool.h>

#include "base/buffer.h"

struct datagram_queue {
    struct buffer entries;
    size_t first; /* the offset of the oldest */
    size_t count;
};

/* Valid until the queue is next changed. */
struct queued_datagram {
    int64_t since_us;
    size_t size;
    uint8_t bytes[];
};

/* Empties it. */
void datagram_queue_free(struct datagram_queue *queue);
/* Returns where the `size` bytes go. */
uint8_t *datagram_queue_push(struct datagram_queue *queue, int64_t now_us, size_t size);
/* NULL when it is empty. */
const struct queued_datagram *datagram_queue_oldest(const struct datagram_queue *queue);
void datagram_queue_pop(struct datagram_queue *queue);
/* The memory in use, so that empty datagrams count too. */
size_t datagram_queue_bytes(const struct datagram_queue *queue);
