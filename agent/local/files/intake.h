/* The receiving side of the service: each transfer's store runs on a thread of its own, so that a
 * slow disk holds up neither the event loop nor another directory. */
#pragma once

#include "agent/forward/files.h"
#include "agent/io/loop.h"

struct intakes;

/* Its context is a struct intakes. It follows env->config. */
extern const struct file_store intake_store;

struct intakes *intakes_new(struct loop *loop);
/* After files_free(). Waits for the disks. */
void intakes_free(struct intakes *intakes);
/* Fails the transfers whose directory is no longer configured. */
void intakes_reconfigure(struct intakes *intakes);
