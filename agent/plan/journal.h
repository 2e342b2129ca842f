/* The last few updates, as they travel, so that a host that is a little behind gets differences and
 * sees every change. Each begins where the one before it ended. All zero is empty. */
#pragma once

#include "agent/plan/update.h"

struct journal {
    struct chunk_queue frames;
    ARRAY(struct journal_step) steps;
};

void journal_free(struct journal *journal);
/* `base` may be NULL, which empties the journal; so does a difference too large to keep. */
void journal_add(struct journal *journal, const struct plan *base, const struct plan *plan);
/* Sends all that followed the plan `id`. False if the journal does not reach back to it. */
bool journal_replay(const struct journal *journal, uint64_t id, struct link *link);
