#include "agent/plan/holds.h"

#include <assert.h>

struct hold {
    uint32_t counts[LINK_NEED_WATCHED + 1];
};

static enum link_need strongest(const struct hold *hold)
{
    if (hold->counts[LINK_NEED_WATCHED])
        return LINK_NEED_WATCHED;
    return hold->counts[LINK_NEED_OPEN] ? LINK_NEED_OPEN : LINK_NEED_NONE;
}

void holds_add(struct holds *holds, const struct boot_id *boot, enum link_need need)
{
    struct hold *hold = map_get(&holds->by_boot, boot, sizeof *boot);
    if (!hold) {
        hold = memory_new(1, sizeof *hold);
        map_put(&holds->by_boot, boot, sizeof *boot, hold);
    }
    if (hold->counts[need]++ == 0)
        links_want(holds->links, LINK_USER_PLAN, boot, strongest(hold));
}

void holds_remove(struct holds *holds, const struct boot_id *boot, enum link_need need)
{
    struct hold *hold = map_get(&holds->by_boot, boot, sizeof *boot);
    assert(hold && hold->counts[need] > 0);
    if (--hold->counts[need] > 0)
        return;
    links_want(holds->links, LINK_USER_PLAN, boot, strongest(hold));
    if (strongest(hold) == LINK_NEED_NONE)
        free(map_remove(&holds->by_boot, boot, sizeof *boot));
}

void holds_free(struct holds *holds)
{
    assert(holds->by_boot.count == 0);
    map_free(&holds->by_boot);
}
