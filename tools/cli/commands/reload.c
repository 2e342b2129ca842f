#include <stdio.h>

#include "tools/cli/report.h"

static void print(const json_t *report)
{
    fprintf(stderr, "reloaded; the plan is at epoch %.0f\n", report_number(report, "epoch"));
}

static enum exit_code run(const struct invocation *invocation)
{
    return report_show(invocation, "reload", NULL, print);
}

const struct command command_reload = {
    .name = "reload",
    .summary = "Make the agent reread its configuration and keys",
    .details =
        "Waits until this host's trees keep the new settings. A file that is refused, or that\n"
        "changes name, listen, control_socket or state_dir, changes nothing: exit 2.",
    .options = {JSON_OPTION},
    .run = run,
};
