/* Sweeps what transfers have left in the configured directories, now and then, on a thread. */
#pragma once

#include "agent/io/loop.h"

struct janitor;

struct janitor *janitor_new(struct loop *loop);
void janitor_free(struct janitor *janitor);
/* Makes a round of env->config's directories soon, and from then on every hour. */
void janitor_wake(struct janitor *janitor);
