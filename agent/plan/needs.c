#include "agent/plan/needs.h"

#include <assert.h>

struct tally {
    uint32_t counts[LINK_NEED_WATCHED + 1];
};

static enum link_need strongest(const struct tally *tally)
{
    if (tally->counts[LINK_NEED_WATCHED])
        return LINK_NEED_WATCHED;
    return tally->counts[LINK_NEED_OPEN] ? LINK_NEED_OPEN : LINK_NEED_NONE;
}

void needs_add(struct needs *needs, const struct boot_id *boot, enum link_need need)
{
    struct tally *tally = map_get(&needs->by_boot, boot, sizeof *boot);
    if (!tally) {
        tally = memory_new(1, sizeof *tally);
        map_put(&needs->by_boot, boot, sizeof *boot, tally);
    }
    if (tally->counts[need]++ == 0)
        links_want(needs->links, LINK_USER_PLAN, boot, strongest(tally));
}

void needs_remove(struct needs *needs, const struct boot_id *boot, enum link_need need)
{
    struct tally *tally = map_get(&needs->by_boot, boot, sizeof *boot);
    assert(tally && tally->counts[need] > 0);
    if (--tally->counts[need] > 0)
        return;
    links_want(needs->links, LINK_USER_PLAN, boot, strongest(tally));
    if (strongest(tally) == LINK_NEED_NONE)
        free(map_remove(&needs->by_boot, boot, sizeof *boot));
}

void needs_free(struct needs *needs)
{
    assert(needs->by_boot.count == 0);
    map_free(&needs->by_boot);
}
