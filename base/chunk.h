/* A reference-counted run of bytes: stored once, however many queues hold it. The count is not
 * atomic, so a chunk is retained and released on one thread only. */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct chunk {
    uint32_t references;
    uint32_t size;
    uint8_t bytes[];
};

/* With one reference, and bytes that are not zeroed. */
struct chunk *chunk_new(size_t size);
/* Accepts NULL. */
void chunk_release(struct chunk *chunk);

static inline struct chunk *chunk_retain(struct chunk *chunk)
{
    chunk->references++;
    return chunk;
}

/* First in, first out. All zero is empty. */
struct chunk_queue {
    struct chunk **ring;
    size_t first, count, capacity;
    size_t bytes; /* of all the chunks together */
};

void chunk_queue_free(struct chunk_queue *queue);
/* Takes a reference of its own. */
void chunk_queue_push(struct chunk_queue *queue, struct chunk *chunk);
/* Hands the queue's reference to the caller; NULL when empty. */
struct chunk *chunk_queue_pop(struct chunk_queue *queue);

/* The chunk `index` places from the front, which must exist. */
static inline struct chunk *chunk_queue_at(const struct chunk_queue *queue, size_t index)
{
    return queue->ring[(queue->first + index) & (queue->capacity - 1)];
}
