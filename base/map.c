/* Open addressing with linear probing. A removed entry leaves its slot marked until the next
 * rebuild, which is what makes removal during iteration safe. */
#include "base/map.h"

#include <assert.h>
#include <stdbool.h>
#include <string.h>

#include "base/memory.h"
#include "base/random.h"

enum {
    LEAST_CAPACITY = 8
};

struct map_slot {
    void *key, *value; /* both NULL in a free or removed slot */
    uint32_t hash;     /* odd once the slot has been used */
    uint32_t key_size;
};

uint64_t map_hash(const void *key, size_t key_size)
{
    const uint8_t *bytes = key;
    uint64_t hash = key_size, word = 0;
    for (; key_size >= 8; key_size -= 8, bytes += 8) {
        memcpy(&word, bytes, 8);
        hash = random_mix(hash ^ word);
    }
    for (word = 0; key_size > 0; key_size--)
        word = word << 8 | *bytes++;
    return random_mix(hash ^ word);
}

static uint32_t slot_hash(const void *key, size_t key_size)
{
    return (uint32_t)map_hash(key, key_size) | 1;
}

/* The key's slot, or else the free slot that ends its run. */
static struct map_slot *probe(const struct map *map, uint32_t hash, const void *key, size_t size)
{
    for (size_t at = hash >> 1;; at++) {
        struct map_slot *slot = &map->slots[at & (map->capacity - 1)];
        if (slot->hash == 0 || (slot->hash == hash && slot->key && slot->key_size == size &&
                                memcmp(slot->key, key, size) == 0))
            return slot;
    }
}

static void rebuild(struct map *map)
{
    struct map old = *map;
    map->capacity = LEAST_CAPACITY;
    while (map->capacity < (map->count + 1) * 2)
        map->capacity *= 2;
    map->slots = memory_new(map->capacity, sizeof *map->slots);
    map->used = map->count;
    for (size_t i = 0; i < old.capacity; i++) {
        const struct map_slot *slot = &old.slots[i];
        if (slot->key)
            *probe(map, slot->hash, slot->key, slot->key_size) = *slot;
    }
    free(old.slots);
}

void map_free(struct map *map)
{
    for (size_t i = 0; i < map->capacity; i++)
        free(map->slots[i].key);
    free(map->slots);
    *map = (struct map){0};
}

void *map_get(const struct map *map, const void *key, size_t key_size)
{
    return map->count ? probe(map, slot_hash(key, key_size), key, key_size)->value : NULL;
}

void *map_put(struct map *map, const void *key, size_t key_size, void *value)
{
    assert(value);
    if ((map->used + 1) * 4 > map->capacity * 3)
        rebuild(map);
    uint32_t hash = slot_hash(key, key_size);
    struct map_slot *slot = probe(map, hash, key, key_size);
    void *previous = slot->value;
    if (!previous) {
        *slot = (struct map_slot){memory_copy(key, key_size), NULL, hash, (uint32_t)key_size};
        map->count++;
        map->used++;
    }
    slot->value = value;
    return previous;
}

void *map_remove(struct map *map, const void *key, size_t key_size)
{
    if (map->count == 0)
        return NULL;
    struct map_slot *slot = probe(map, slot_hash(key, key_size), key, key_size);
    void *previous = slot->value;
    if (previous) {
        free(slot->key);
        slot->key = slot->value = NULL;
        map->count--;
    }
    return previous;
}

void *map_get_name(const struct map *map, const char *name)
{
    return map_get(map, name, strlen(name));
}

void *map_put_name(struct map *map, const char *name, void *value)
{
    return map_put(map, name, strlen(name), value);
}

void *map_remove_name(struct map *map, const char *name)
{
    return map_remove(map, name, strlen(name));
}

void *map_next(const struct map *map, size_t *cursor)
{
    while (*cursor < map->capacity) {
        void *value = map->slots[(*cursor)++].value;
        if (value)
            return value;
    }
    return NULL;
}

void map_free_values(struct map *map)
{
    void *value;
    MAP_EACH (value, map)
        free(value);
    map_free(map);
}
