/* Election, and the plans that the coordinator makes and every host installs. */
#pragma once

#include "agent/gossip/gossip.h"
#include "agent/plan/tables.h"

struct planner;

struct planner *planner_new(struct env *env, struct links *links, struct gossip *gossip);
void planner_free(struct planner *planner);
struct tables *planner_tables(struct planner *planner);

/* "" while there is none. */
const char *planner_coordinator(const struct planner *planner);
/* Of the newest plan here; 0 before the first. */
uint64_t planner_epoch(const struct planner *planner);
/* Whether the installed tables were planned with this host's present settings. A reload waits for
 * this. */
bool planner_is_current(const struct planner *planner);
/* After gossip_leave(): whether the other hosts have trees without this one. */
bool planner_has_handed_over(const struct planner *planner);

void planner_reconfigure(struct planner *planner);
void planner_write_metrics(const struct planner *planner, struct metrics *metrics);
