/* Checks the limits on the wire: to how many hosts each host really sends each message. */
#pragma once

#include "tools/sim/checks/tables.h"

struct copy_check;

struct copy_check *copy_check_new(const struct table_check *tables);
void copy_check_free(struct copy_check *check);
/* For every frame that is sent. */
void copy_check_frame(struct copy_check *check, const struct sim_host *from,
                      const struct sim_host *to, struct chunk *frame);
