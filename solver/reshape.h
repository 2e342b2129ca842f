/* What follows the search for a cheapest tree, spanning or Steiner: low delay, or few hops. */
#pragma once

#include "solver/budget.h"
#include "solver/graph.h"

/* Whether the options ask for anything of the kind. */
bool reshape_is_wanted(const struct coppice_options *options);
/* Changes the solution's edges and cost. The graph must have its edges. */
void reshape_solution(const struct graph *graph, const bool *terminals, struct budget *budget,
                      struct coppice_solution *solution);
