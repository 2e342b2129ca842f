/* The links that plans need, counted: many trees share a link, and the link layer keeps one need
 * for each of its users. */
#pragma once

#include "agent/link/links.h"
#include "base/map.h"

struct holds {
    struct links *links;
    struct map by_boot;
};

/* `need` is LINK_NEED_OPEN or LINK_NEED_WATCHED, and the strongest that is held counts. */
void holds_add(struct holds *holds, const struct boot_id *boot, enum link_need need);
void holds_remove(struct holds *holds, const struct boot_id *boot, enum link_need need);
/* After the last was removed. */
void holds_free(struct holds *holds);
