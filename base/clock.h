/* The machine's clocks. The core never reads them: it is told the time. */
#pragma once

#include <stdint.h>

/* Time that only runs forward, from an arbitrary start. */
int64_t clock_monotonic_us(void);
/* Time since 1970, for showing to people. */
int64_t clock_wall_us(void);
