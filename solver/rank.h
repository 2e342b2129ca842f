/* Sorting by a number. It is stable, so the order of ties is the same with every C library. */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct rank {
    int64_t key;
    uint32_t item;
};

/* Lowest key first. */
void rank_sort(struct rank *ranks, size_t count);
