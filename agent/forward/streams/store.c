/* Consecutive batches share a segment, which is the unit of allocation and of eviction. */
#include "agent/forward/streams/store.h"

#include <string.h>

#include "base/units.h"

enum {
    SEGMENT_BATCHES = 32,
    FULL_SEGMENT_BYTES = 192 * 1024,
    /* A batch must outlast the turn in which it came, or a repair could go on for ever. */
    LEAST_SHELF_SEGMENTS = 2,
    /* Repairs land among the spare batches, so these keep a part of the budget. */
    SPARE_PARTS = 4
};

struct segment {
    TAILQ_ENTRY(segment) on_shelf;
    struct shelf *shelf;
    struct store *store;
    size_t bytes;
    uint64_t first, last;
    size_t count;
    uint64_t lasts[SEGMENT_BATCHES];
    struct chunk *frames[SEGMENT_BATCHES];
};

static void unshelve(struct segment *segment)
{
    TAILQ_REMOVE(&segment->shelf->segments, segment, on_shelf);
    segment->shelf->count--;
    segment->shelf->bytes -= segment->bytes;
}

static void shelve(struct segment *segment)
{
    const struct store *store = segment->store;
    enum shelf_kind above = store->is_origin ? SHELF_PINNED : SHELF_UNSTABLE;
    segment->shelf = &store->cache->shelves[segment->last > store->stable ? above : SHELF_SPARE];
    TAILQ_INSERT_TAIL(&segment->shelf->segments, segment, on_shelf);
    segment->shelf->count++;
    segment->shelf->bytes += segment->bytes;
}

static void free_segment(struct segment *segment)
{
    unshelve(segment);
    for (size_t i = 0; i < segment->count; i++)
        chunk_release(segment->frames[i]);
    free(segment);
}

/* The index of the first segment that ends at or after the position, or the count. */
static size_t find_segment(const struct store *store, uint64_t position)
{
    struct segment *const *segments = store->segments.items;
    size_t low = 0, high = store->segments.count;
    if (high && segments[high - 1]->first <= position)
        low = high - 1;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (segments[middle]->last < position)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* The same for the batches of a segment that ends at or after the position. */
static size_t find_batch(const struct segment *segment, uint64_t position)
{
    size_t index = segment->count - 1;
    while (index > 0 && segment->lasts[index - 1] >= position)
        index--;
    return index;
}

static void evict(struct segment *segment)
{
    struct store *store = segment->store;
    size_t index = find_segment(store, segment->first), count = --store->segments.count;
    struct segment **segments = store->segments.items;
    memmove(segments + index, segments + index + 1, (count - index) * sizeof *segments);
    free_segment(segment);
    /* The index of a stream that once filled the cache would otherwise stay at its largest. */
    if (count < store->segments.capacity / 4) {
        store->segments.capacity /= 2;
        store->segments.items = memory_resize(segments, store->segments.capacity, sizeof *segments);
    }
}

static struct segment *next_victim(const struct cache *cache)
{
    const struct shelf *spare = &cache->shelves[SHELF_SPARE];
    const struct shelf *unstable = &cache->shelves[SHELF_UNSTABLE];
    if (unstable->count > LEAST_SHELF_SEGMENTS &&
        (spare->count <= LEAST_SHELF_SEGMENTS || spare->bytes < cache->budget_bytes / SPARE_PARTS))
        return TAILQ_FIRST(&unstable->segments);
    return spare->count > LEAST_SHELF_SEGMENTS ? TAILQ_FIRST(&spare->segments) : NULL;
}

static void trim(struct cache *cache)
{
    struct segment *victim;
    while (cache_bytes(cache) > cache->budget_bytes && (victim = next_victim(cache)))
        evict(victim);
}

void cache_init(struct cache *cache)
{
    *cache = (struct cache){0};
    for (enum shelf_kind kind = 0; kind < SHELF_COUNT; kind++)
        TAILQ_INIT(&cache->shelves[kind].segments);
}

void cache_set_budget(struct cache *cache, size_t budget_bytes)
{
    cache->budget_bytes = budget_bytes;
    trim(cache);
}

size_t cache_bytes(const struct cache *cache)
{
    size_t bytes = cache->overhead_bytes;
    for (enum shelf_kind kind = 0; kind < SHELF_COUNT; kind++)
        bytes += cache->shelves[kind].bytes;
    return bytes;
}

void store_clear(struct store *store)
{
    for (size_t i = 0; i < store->segments.count; i++)
        free_segment(store->segments.items[i]);
    free(store->segments.items);
    memset(&store->segments, 0, sizeof store->segments);
}

/* The segment, off its shelf, to which a batch that belongs before `index` can be appended. */
static struct segment *segment_with_room(struct store *store, size_t index, uint64_t first)
{
    struct segment *segment = index ? store->segments.items[index - 1] : NULL;
    if (segment && segment->last + 1 == first && segment->count < SEGMENT_BATCHES &&
        segment->bytes < FULL_SEGMENT_BYTES) {
        unshelve(segment);
        return segment;
    }
    segment = memory_new(1, sizeof *segment);
    segment->store = store;
    segment->first = first;
    segment->bytes = sizeof *segment + 4 * sizeof segment; /* with its share of the index */
    ARRAY_PUSH(store->segments, segment);
    struct segment **place = store->segments.items + index;
    memmove(place + 1, place, (store->segments.count - 1 - index) * sizeof *place);
    *place = segment;
    return segment;
}

bool store_add(struct store *store, struct stored batch)
{
    size_t index = find_segment(store, batch.first);
    if (index < store->segments.count && store->segments.items[index]->first <= batch.last)
        return false;
    struct segment *segment = segment_with_room(store, index, batch.first);
    segment->last = segment->lasts[segment->count] = batch.last;
    segment->frames[segment->count++] = chunk_retain(batch.frame);
    segment->bytes += store_weight(batch.frame);
    shelve(segment);
    trim(store->cache);
    return true;
}

struct stored store_from(const struct store *store, uint64_t position)
{
    size_t index = find_segment(store, position);
    if (index == store->segments.count)
        return (struct stored){0};
    const struct segment *segment = store->segments.items[index];
    size_t batch = find_batch(segment, position);
    uint64_t first = batch ? segment->lasts[batch - 1] + 1 : segment->first;
    return (struct stored){segment->frames[batch], first, segment->lasts[batch]};
}

struct stored store_at(const struct store *store, uint64_t position)
{
    struct stored batch = store_from(store, position);
    return batch.first <= position ? batch : (struct stored){0};
}

uint64_t store_hole_end(const struct store *store, uint64_t first, uint64_t last)
{
    struct stored next = store_from(store, first);
    return next.frame ? MIN(last, next.first - 1) : last;
}

size_t store_weigh(const struct store *store, uint64_t after, uint64_t last)
{
    size_t bytes = 0;
    for (size_t i = find_segment(store, after + 1); i < store->segments.count; i++) {
        const struct segment *segment = store->segments.items[i];
        for (size_t batch = find_batch(segment, after + 1); batch < segment->count; batch++) {
            if (segment->lasts[batch] > last)
                return bytes;
            bytes += store_weight(segment->frames[batch]);
        }
    }
    return bytes;
}

void store_raise_stable(struct store *store, uint64_t stable)
{
    if (stable <= store->stable)
        return;
    size_t index = find_segment(store, store->stable + 1);
    store->stable = stable;
    for (; index < store->segments.count && store->segments.items[index]->last <= stable; index++) {
        unshelve(store->segments.items[index]);
        shelve(store->segments.items[index]);
    }
}
