#include "agent/forward/datagrams/queue.h"

#include "base/units.h"

static size_t entry_bytes(size_t size)
{
    return roundup(sizeof(struct queued_datagram) + size, _Alignof(struct queued_datagram));
}

void datagram_queue_free(struct datagram_queue *queue)
{
    buffer_free(&queue->entries);
    *queue = (struct datagram_queue){0};
}

uint8_t *datagram_queue_push(struct datagram_queue *queue, int64_t now_us, size_t size)
{
    if (queue->first > datagram_queue_bytes(queue)) {
        buffer_consume(&queue->entries, queue->first);
        queue->first = 0;
    }
    struct queued_datagram *entry = (void *)buffer_reserve(&queue->entries, entry_bytes(size));
    buffer_commit(&queue->entries, entry_bytes(size));
    entry->since_us = now_us;
    entry->size = size;
    queue->count++;
    return entry->bytes;
}

const struct queued_datagram *datagram_queue_oldest(const struct datagram_queue *queue)
{
    return queue->count ? (const void *)(queue->entries.bytes + queue->first) : NULL;
}

void datagram_queue_pop(struct datagram_queue *queue)
{
    queue->first += entry_bytes(datagram_queue_oldest(queue)->size);
    queue->count--;
}

size_t datagram_queue_bytes(const struct datagram_queue *queue)
{
    return queue->entries.size - queue->first;
}
