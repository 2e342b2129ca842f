#include "agent/local/files/janitor.h"

#include <errno.h>
#include <unistd.h>

#include "agent/io/worker.h"
#include "agent/local/files/directory.h"
#include "agent/local/files/staging.h"

#define ROUND_INTERVAL_US (3600 * SECOND_US)

struct janitor {
    struct loop *loop;
    struct worker *worker; /* from the first round on */
    struct job round;
    bool is_due;         /* again, as soon as this round ends */
    ARRAY(char *) paths; /* of the round under way */
    struct error trouble;
    struct timer turn;
};

/* A directory that will refuse files is worth a warning before anyone sends some. */
static void sweep(struct job *job)
{
    struct janitor *janitor = CONTAINER_OF(job, struct janitor, round);
    for (size_t i = 0; i < janitor->paths.count && !job->cancelled; i++) {
        const char *path = janitor->paths.items[i];
        struct directory *directory =
            directory_open(path, &(struct manifest){0}, &janitor->trouble);
        if (!directory)
            continue;
        if (access(path, W_OK) != 0)
            error_set(&janitor->trouble, "cannot write in %s: %s", path, strerror(errno));
        staging_sweep(directory_descriptor(directory));
        directory_close(directory);
    }
}

static void end_round(struct job *job)
{
    struct janitor *janitor = CONTAINER_OF(job, struct janitor, round);
    if (*janitor->trouble.text)
        log_write(&janitor->loop->env->log, LEVEL_WARNING, "files cannot be received: %s",
                  janitor->trouble.text);
    *janitor->trouble.text = '\0';
    while (janitor->paths.count)
        free(janitor->paths.items[--janitor->paths.count]);
    timer_start(&janitor->turn, janitor->is_due ? 0 : ROUND_INTERVAL_US);
}

static void begin_round(void *context)
{
    struct janitor *janitor = context;
    struct env *env = janitor->loop->env;
    janitor->is_due = janitor->paths.count > 0;
    if (janitor->is_due || env->config->files.count == 0)
        return;
    if (!janitor->worker)
        janitor->worker = worker_new(janitor->loop, "janitor", &janitor->trouble);
    if (!janitor->worker) {
        end_round(&janitor->round);
        return;
    }
    for (size_t i = 0; i < env->config->files.count; i++)
        ARRAY_PUSH(janitor->paths, memory_string(env->config->files.items[i].directory));
    worker_submit(janitor->worker, &janitor->round);
}

struct janitor *janitor_new(struct loop *loop)
{
    struct janitor *janitor = memory_new(1, sizeof *janitor);
    janitor->loop = loop;
    janitor->round.run = sweep;
    janitor->round.done = end_round;
    timer_init(&janitor->turn, &loop->env->timers, begin_round, janitor);
    return janitor;
}

void janitor_free(struct janitor *janitor)
{
    worker_free(janitor->worker);
    timer_stop(&janitor->turn);
    free(janitor->paths.items);
    free(janitor);
}

void janitor_wake(struct janitor *janitor)
{
    timer_start(&janitor->turn, 0);
}
