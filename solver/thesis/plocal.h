/* Algorithm 1 under any lengths, as chapter 3 calls it. */
#pragma once

#include "solver/thesis/run.h"

/* Makes `run->tree`, a minimum tree under `run->lengths`, a pseudo-optimal one (Definition 4). */
void thesis_make_pseudo_optimal(struct thesis_run *run);
