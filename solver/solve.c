/* The library's entry: validate, search, and have the answer checked. */
#include <coppice/solver.h>

#include "base/memory.h"
#include "base/text.h"
#include "solver/check.h"
#include "solver/spanning/spanning.h"
#if __has_include("solver/steiner/steiner.h")
#include "solver/steiner/steiner.h"
#else
#define steiner_search spanning_search
#endif
#include "solver/validate.h"

static uint32_t count_terminals(const struct coppice_problem *problem)
{
    uint32_t count = 0;
    for (uint32_t node = 0; node < problem->node_count; node++)
        count += !problem->terminals || problem->terminals[node];
    return count;
}

static enum coppice_status status_of(const struct coppice_solution *solution)
{
    if (solution->unattached_count > 0)
        return solution->witness.proof != COPPICE_PROOF_NONE ? COPPICE_INFEASIBLE : COPPICE_UNKNOWN;
    return solution->cost == solution->lower_bound ? COPPICE_OPTIMAL : COPPICE_FEASIBLE;
}

static void search(struct coppice_problem problem, const struct coppice_options *options,
                   struct coppice_solution *solution)
{
    ARRAY(struct coppice_edge) pairs = {0};
    if (problem.pair_cost) {
        for (uint32_t u = 0; u < problem.node_count; u++) {
            for (uint32_t v = u + 1; v < problem.node_count; v++)
                ARRAY_PUSH(pairs, (struct coppice_edge){
                                      u, v, problem.pair_cost(problem.pair_context, u, v)});
        }
        problem.edges = pairs.items;
        problem.edge_count = pairs.count;
        problem.pair_cost = NULL;
    }
    struct budget budget = {.options = options};
    uint32_t terminal_count = count_terminals(&problem);
    if (terminal_count > 1 && terminal_count == problem.node_count)
        spanning_search(&problem, &budget, solution);
    else if (terminal_count > 1)
        steiner_search(&problem, &budget, solution);
    if (!solution->multipliers)
        solution->multipliers = memory_new(problem.node_count, sizeof *solution->multipliers);
    solution->status = status_of(solution);
    solution->work = budget.progress.work;
    free(pairs.items);
}

static bool solve(const struct coppice_problem *problem, const struct coppice_options *options,
                  struct coppice_solution *solution, struct error *error)
{
    if (!validate_problem(problem, error) || !validate_options(problem, options, error))
        return false;
    struct validate_pairs pairs = {problem, error};
    struct coppice_problem guarded = *problem;
    if (problem->pair_cost) {
        guarded.pair_cost = validate_pair_cost;
        guarded.pair_context = &pairs;
    }
    search(guarded, options, solution);
    if (error->text[0])
        return false;
    const char *fault = check_solution(problem, solution);
    return !fault || error_set(error,
                               "the solver's answer failed its check: %s. Please report this fault "
                               "with the problem",
                               fault);
}

bool coppice_solve(const struct coppice_problem *problem, const struct coppice_options *options,
                   struct coppice_solution *solution)
{
    static const struct coppice_options defaults = {0};
    struct error error;
    error.text[0] = '\0';
    *solution = (struct coppice_solution){0};
    if (solve(problem, options ? options : &defaults, solution, &error))
        return true;
    coppice_solution_free(solution);
    solution->status = COPPICE_UNKNOWN;
    text_copy(solution->error, sizeof solution->error, error.text);
    return false;
}

void coppice_solution_free(struct coppice_solution *solution)
{
    free(solution->edges);
    free(solution->unattached);
    free(solution->witness.nodes);
    free(solution->multipliers);
    *solution = (struct coppice_solution){0};
}
