/* The search for a cheapest spanning tree within the limits. */
#pragma once

#include "solver/budget.h"

/* Fills a zeroed solution for a valid problem of two nodes or more, all of them terminals. */
void spanning_search(const struct coppice_problem *problem, struct budget *budget,
                     struct coppice_solution *solution);
