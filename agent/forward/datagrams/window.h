/* Which of the latest numbers have been seen: the ring of words of RFC 6479. All zero is empty. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
    SEEN_WINDOW_WORDS = 64,
    SEEN_WINDOW_SPAN = (SEEN_WINDOW_WORDS - 1) * 64
};

struct seen_window {
    uint64_t highest;
    uint64_t words[SEEN_WINDOW_WORDS];
};

/* False for a number that was seen, or that is too far behind to tell. */
bool seen_window_is_new(const struct seen_window *window, uint64_t number);
/* Only for a number that is new. */
void seen_window_add(struct seen_window *window, uint64_t number);
