#include "base/memory.h"

#include <stdio.h>
#include <string.h>

static void *checked(void *allocation)
{
    if (!allocation) {
        fputs("coppice: out of memory\n", stderr);
        abort();
    }
    return allocation;
}

void *memory_new(size_t count, size_t size)
{
    return checked(calloc(count ? count : 1, size ? size : 1));
}

void *memory_resize(void *items, size_t count, size_t size)
{
    return checked(reallocarray(items, count ? count : 1, size ? size : 1));
}

void *memory_copy(const void *bytes, size_t size)
{
    void *copy = memory_resize(NULL, size, 1);
    return size ? memcpy(copy, bytes, size) : copy;
}

char *memory_string(const char *text)
{
    return checked(strdup(text));
}

void *memory_reserve(void *items, size_t *capacity, size_t wanted, size_t size)
{
    if (wanted <= *capacity)
        return items;
    *capacity = wanted > *capacity * 2 ? wanted : *capacity * 2;
    return memory_resize(items, *capacity, size);
}
