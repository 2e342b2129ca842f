/* One host sends numbered datagrams to a group in which every host listens. Any may be lost, but
 * none may come twice or changed. The world owns all this. */
#pragma once

#include "tools/sim/world/host.h"

struct realtime;

/* The group is kept, not copied. */
struct realtime *realtime_begin(struct sim_host *source, const char *group);
uint32_t realtime_sent(const struct realtime *realtime);
/* Whether a datagram numbered `first` or later has reached every host. They count from 0. */
bool realtime_reaches_all(const struct realtime *realtime, uint32_t first);
/* Stops sending, and returns how many were delivered. */
uint64_t realtime_end(struct realtime *realtime);
