#include "agent/forward/datagrams/window.h"

#include "base/units.h"

bool seen_window_is_new(const struct seen_window *window, uint64_t number)
{
    if (number > window->highest)
        return true;
    return window->highest - number < SEEN_WINDOW_SPAN &&
           !(window->words[number / 64 % SEEN_WINDOW_WORDS] >> (number % 64) & 1);
}

void seen_window_add(struct seen_window *window, uint64_t number)
{
    if (number > window->highest) {
        uint64_t top = window->highest / 64;
        for (uint64_t ahead = MIN(number / 64 - top, SEEN_WINDOW_WORDS); ahead > 0; ahead--)
            window->words[(top + ahead) % SEEN_WINDOW_WORDS] = 0;
        window->highest = number;
    }
    window->words[number / 64 % SEEN_WINDOW_WORDS] |= UINT64_C(1) << (number % 64);
}
