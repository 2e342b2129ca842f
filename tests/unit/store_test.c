#include "agent/forward/streams/store.h"

#include "base/random.h"
#include "base/units.h"
#include "tests/unit/unit.h"

#define BUDGET_BYTES (4 * MIB)

enum {
    BATCHES = 2000,
    BATCH_POSITIONS = 3,
    LARGE_BYTES = 200 * 1024 /* a segment by itself */
};

static bool add(struct store *store, uint64_t first, uint64_t last, size_t bytes)
{
    struct chunk *frame = chunk_new(bytes);
    bool added = store_add(store, (struct stored){frame, first, last});
    chunk_release(frame);
    return added;
}

static void add_large(struct store *store, uint64_t first, uint64_t last)
{
    for (uint64_t position = first; position <= last; position++)
        assert_true(add(store, position, position, LARGE_BYTES));
}

static bool holds(const struct store *store, uint64_t position)
{
    return store_at(store, position).frame != NULL;
}

static void begin(struct cache *cache)
{
    cache_init(cache);
    cache_set_budget(cache, BUDGET_BYTES);
}

static void batches_added_in_any_order_are_found_as_in_a_plain_table(UNUSED void **state)
{
    struct cache cache;
    begin(&cache);
    struct store store = {.cache = &cache};
    struct random random = {1};
    bool held[BATCHES] = {0};
    for (int run = 0; run < 60; run++) {
        size_t batch = random_below(&random, BATCHES), end = batch + random_below(&random, 80);
        for (; batch < MIN(end, BATCHES); batch++) {
            uint64_t first = batch * BATCH_POSITIONS + 1;
            assert_int_equal(add(&store, first, first + BATCH_POSITIONS - 1, 8), !held[batch]);
            held[batch] = true;
        }
    }
    const uint64_t top = BATCHES * BATCH_POSITIONS;
    uint64_t next_held = top + 1;
    size_t bytes_above = 0;
    for (uint64_t position = top; position >= 1; position--) {
        struct stored found = store_at(&store, position);
        assert_int_equal(found.frame != NULL, held[(position - 1) / BATCH_POSITIONS]);
        if (found.frame) {
            assert_int_equal(found.first, position - (position - 1) % BATCH_POSITIONS);
            assert_false(add(&store, position, position + 1, 8));
            bytes_above += position == found.last ? store_weight(found.frame) : 0;
            next_held = found.first;
        }
        assert_int_equal(store_hole_end(&store, position, top), next_held - 1);
        assert_int_equal(store_weigh(&store, position - 1, top), bytes_above);
    }
    store_clear(&store);
    assert_int_equal(cache_bytes(&cache), 0);
}

static void a_flood_evicts_neither_the_unstable_nor_the_pinned_of_others(UNUSED void **state)
{
    struct cache cache;
    begin(&cache);
    struct store own = {.cache = &cache, .is_origin = true};
    struct store quiet = {.cache = &cache}, flood = {.cache = &cache};
    add_large(&own, 1, 4);
    add_large(&quiet, 1, 4);
    store_raise_stable(&own, 1);
    store_raise_stable(&quiet, 1);
    for (uint64_t position = 1; position <= 100; position++) {
        add_large(&flood, position, position);
        store_raise_stable(&flood, position);
        assert_true(cache_bytes(&cache) <= BUDGET_BYTES);
    }
    assert_false(holds(&own, 1) || holds(&quiet, 1) || holds(&flood, 80));
    assert_true(holds(&own, 2) && holds(&quiet, 2) && holds(&flood, 90));

    add_large(&flood, 101, 200); /* with no stable mark, something unstable must go */
    assert_true(holds(&own, 2) && !holds(&quiet, 2));
    add_large(&quiet, 1, 1);
    assert_true(holds(&quiet, 1));
    assert_true(cache_bytes(&cache) <= BUDGET_BYTES);
    store_clear(&own);
    store_clear(&quiet);
    store_clear(&flood);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(batches_added_in_any_order_are_found_as_in_a_plain_table),
        cmocka_unit_test(a_flood_evicts_neither_the_unstable_nor_the_pinned_of_others),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
