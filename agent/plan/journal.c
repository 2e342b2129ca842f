#include "agent/plan/journal.h"

#define MOST_JOURNAL_BYTES (512 * KIB)

enum {
    MOST_STEPS = 16
};

struct journal_step {
    uint64_t base_id;
    size_t frame_count;
};

void journal_free(struct journal *journal)
{
    chunk_queue_free(&journal->frames);
    free(journal->steps.items);
    *journal = (struct journal){0};
}

static void forget_oldest(struct journal *journal)
{
    struct journal_step *steps = journal->steps.items;
    for (size_t i = 0; i < steps[0].frame_count; i++)
        chunk_release(chunk_queue_pop(&journal->frames));
    memmove(steps, steps + 1, --journal->steps.count * sizeof *steps);
}

void journal_add(struct journal *journal, const struct plan *base, const struct plan *plan)
{
    if (!base) {
        journal_free(journal);
        return;
    }
    size_t before = journal->frames.count;
    update_write(base, plan, &journal->frames);
    ARRAY_PUSH(journal->steps, (struct journal_step){base->id, journal->frames.count - before});
    while (journal->steps.count > MOST_STEPS || journal->frames.bytes > MOST_JOURNAL_BYTES)
        forget_oldest(journal);
}

bool journal_replay(const struct journal *journal, uint64_t id, struct link *link)
{
    size_t step = 0, frame = 0;
    while (step < journal->steps.count && journal->steps.items[step].base_id != id)
        frame += journal->steps.items[step++].frame_count;
    for (; frame < journal->frames.count; frame++)
        link_send(link, LANE_CONTROL, chunk_queue_at(&journal->frames, frame));
    return step < journal->steps.count;
}
