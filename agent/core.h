/* The agent without its I/O: the pure modules, each built on those before it. A driver fills in an
 * env, feeds events to the modules, and runs env->timers after each turn. */
#pragma once

#include "agent/forward/datagrams.h"
#include "agent/forward/streams.h"
#include "agent/gossip/gossip.h"
#include "agent/link/links.h"
#include "agent/plan/planner.h"

struct core {
    struct env *env;
    struct links *links;
    struct gossip *gossip;
    struct planner *planner;
    struct streams *streams;
    struct datagrams *datagrams;

    enum {
        CORE_RUNNING,
        CORE_DRAINING,
        CORE_HANDING_OVER,
        CORE_CLOSING,
        CORE_STOPPED
    } stage;
    int64_t stage_ends_us;
    struct timer leaving;
};

/* The env outlives the core. */
struct core *core_new(struct env *env);
void core_free(struct core *core);
/* After env->config was replaced. The old one may be freed when this returns. */
void core_reconfigure(struct core *core);
/* Hands over this host's place in the trees and says goodbye. Within a few seconds the stage is
 * CORE_STOPPED. */
void core_leave(struct core *core);
void core_write_metrics(const struct core *core, struct metrics *metrics);
