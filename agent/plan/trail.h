/* The last few updates, as they travel, so that a host that is a little behind gets differences and
 * sees every change. Each begins where the one before it ended. All zero is empty. */
#pragma once

#include "agent/plan/update.h"

struct trail {
    struct chunk_queue frames;
    ARRAY(struct trail_step) steps;
};

void trail_free(struct trail *trail);
/* `base` may be NULL, which empties the trail; so does a difference too large to keep. */
void trail_add(struct trail *trail, const struct plan *base, const struct plan *plan);
/* Sends all that followed the plan `id`. False if the trail does not reach back to it. */
bool trail_replay(const struct trail *trail, uint64_t id, struct link *link);
