/* The links that plans need, counted: many trees share a link, and the link layer keeps one need
 * for each of its users. */
#pragma once

#include "agent/link/links.h"
#include "base/map.h"

struct needs {
    struct links *links;
    struct map by_boot;
};

/* `need` is LINK_NEED_OPEN or LINK_NEED_WATCHED, and the strongest that is held counts. */
void needs_add(struct needs *needs, const struct boot_id *boot, enum link_need need);
void needs_remove(struct needs *needs, const struct boot_id *boot, enum link_need need);
/* After the last was removed. */
void needs_free(struct needs *needs);
