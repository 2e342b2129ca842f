/* A cap on how often something happens: a burst of times, and then once per interval. */
#pragma once

#include <stdbool.h>

#include "base/units.h"

/* All zero is one with its whole burst. */
struct allowance {
    int64_t full_at_us;
};

/* How long until the next time is allowed; 0 if it is now. */
static inline int64_t allowance_wait_us(const struct allowance *allowance, int64_t now_us,
                                        int64_t burst, int64_t interval_us)
{
    return MAX(0, allowance->full_at_us - now_us - (burst - 1) * interval_us);
}

static inline void allowance_spend(struct allowance *allowance, int64_t now_us, int64_t interval_us)
{
    allowance->full_at_us = MAX(allowance->full_at_us, now_us) + interval_us;
}

/* Spends one time, if it is allowed now. */
static inline bool allowance_take(struct allowance *allowance, int64_t now_us, int64_t burst,
                                  int64_t interval_us)
{
    if (allowance_wait_us(allowance, now_us, burst, interval_us) > 0)
        return false;
    allowance_spend(allowance, now_us, interval_us);
    return true;
}
