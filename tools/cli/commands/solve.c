/* coppice solve: plans a tree from a file, with no agent. */
#include <stdio.h>

#include "solver/readers/read.h"
#include "tools/cli/command.h"
#include "tools/cli/solve/answer.h"
#include "tools/cli/solve/search.h"

#define DEFAULT_SECONDS 10
#define MOST_SECONDS 1e7

static enum exit_code solve(const struct invocation *invocation, struct instance *instance)
{
    double limit_seconds = DEFAULT_SECONDS;
    uint64_t limit = 0;
    struct coppice_options options = {0};
    struct error error;
    if (!option_number(invocation, "time-limit", 0, MOST_SECONDS, &limit_seconds) ||
        !option_whole(invocation, "max-degree", 1, COPPICE_MOST_NODES, &limit) ||
        !option_whole(invocation, "seed", 0, UINT64_MAX, &options.seed))
        return EXIT_BAD_INPUT;
    if (!read_instance_file(invocation->arguments[0], NULL, instance, &error))
        return complain(EXIT_BAD_INPUT, "%s", error.text);
    for (size_t i = 0; limit && i < instance->nodes.count; i++)
        instance->nodes.items[i]->limit = (uint32_t)limit;

    struct coppice_problem problem = instance_problem(instance);
    struct coppice_solution solution = {0};
    struct search search;
    search_begin(&search, limit_seconds, instance->scale, &options);
    bool solved = coppice_solve(&problem, &options, &solution);
    double seconds = search_end(&search);
    enum exit_code code = solution.status <= COPPICE_FEASIBLE ? EXIT_DONE : EXIT_PROMISE_BROKEN;
    if (solved) {
        json_t *answer = answer_json(instance, &solution, seconds);
        json_dumpf(answer, stdout, JSON_REAL_PRECISION(15));
        putchar('\n');
        json_decref(answer);
    } else {
        code = complain(EXIT_BAD_INPUT, "%s", solution.error);
    }
    coppice_solution_free(&solution);
    return code;
}

static enum exit_code run(const struct invocation *invocation)
{
    struct instance instance = {0};
    enum exit_code code = solve(invocation, &instance);
    instance_free(&instance);
    return code;
}

const struct command command_solve = {
    .name = "solve",
    .arguments = "FILE",
    .summary = "Plan a tree from a file of costs, with no agent",
    .least_arguments = 1,
    .most_arguments = 1,
    .options =
        {
            {"max-degree", "N", "one limit for all nodes"},
            {"time-limit", "SECONDS", "stop searching after this long (default 10)"},
            {"seed", "N", "for the search's random choices"},
            {"json", NULL, "print JSON"},
        },
    .run = run,
};
