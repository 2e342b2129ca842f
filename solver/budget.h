/* Work is counted, not timed, so that a search can be repeated. Every loop that may run long spends
 * from the budget and stops when told to. */
#pragma once

#include <coppice/solver.h>

struct budget {
    const struct coppice_options *options;
    struct coppice_progress progress; /* searches keep the cost and the bound up to date */
    uint64_t next_report;
    bool exhausted;
};

/* Returns whether the search may go on. Once false, it stays so. */
bool budget_spend(struct budget *budget, uint64_t work);
