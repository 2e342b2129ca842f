/* Timers on a clock that someone else winds. Those due at the same time fire in the order in which
 * they were started. A delay of 0 means "when this turn of the loop has no more input", which is
 * how work is batched and how callbacks avoid re-entering their caller. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/memory.h"

/* All zero is empty, at time 0. */
struct timers {
    int64_t now_us;
    uint64_t started;
    ARRAY(struct timer_entry) heap;
};

/* Lives inside its owner, who stops it before freeing it. Stopping one that is all zero is safe. */
struct timer {
    struct timers *timers;
    void (*fire)(void *context);
    void *context;
    int64_t due_us;
    size_t place; /* in the heap, from 1; 0 when not running */
};

void timers_free(struct timers *timers);
/* Fires all that are due at `now_us`, those started meanwhile included. */
void timers_run(struct timers *timers);
/* When the next one is due, or NEVER_US. */
int64_t timers_deadline_us(const struct timers *timers);

void timer_init(struct timer *timer, struct timers *timers, void (*fire)(void *), void *context);
/* Starts or restarts it. A delay of NEVER_US stops it. */
void timer_start(struct timer *timer, int64_t delay_us);
/* The same, unless it is already due sooner. */
void timer_within(struct timer *timer, int64_t delay_us);
void timer_stop(struct timer *timer);

static inline bool timer_is_running(const struct timer *timer)
{
    return timer->place != 0;
}
