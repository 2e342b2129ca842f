#include "agent/io/state.h"

#include <errno.h>
#include <jansson.h>
#include <stdio.h>

#include "agent/io/worker.h"
#include "base/file.h"
#include "base/text.h"

#define MOST_STATE_BYTES (64 * KIB)
/* Far above any honest count, and far below an overflow. */
#define MOST_COUNT (INT64_C(1) << 31)

enum {
    STATE_VERSION = 1
};

struct state {
    struct env *env;
    struct worker *worker;
    struct buffer folder, path;
    struct state_peers old_peers, peers;
    bool is_foreign; /* written by a later release, and so left alone */
    char *stored;    /* what the file holds, as far as is known */

    struct job job;
    char *storing; /* while the job runs */
    bool failed, had_failed;
    struct error failure;
};

static bool parse(struct state *state, const struct buffer *text, struct error *error)
{
    json_error_t why;
    json_int_t version = 0, generation = 0, term = 0;
    json_t *root = json_loadb(buffer_text(text), text->size, 0, &why), *peers = NULL, *peer;
    if (root && json_unpack(root, "{s:I}", "version", &version) == 0 && version > STATE_VERSION) {
        state->is_foreign = true;
        json_decref(root);
        return error_set(error, "it has version %lld, from a later release", version);
    }
    bool valid =
        root && json_unpack_ex(root, &why, 0, "{s:I,s:I,s:I,s:o}", "version", &version,
                               "generation", &generation, "term", &term, "peers", &peers) == 0;
    if (!valid)
        error_set(error, "it is damaged (%s)", why.text);
    else if (version < 1 || !json_is_array(peers))
        valid = error_set(error, "it is not a state file of Coppice");
    else if (generation < 0 || generation > MOST_COUNT || term < 0 || term > MOST_COUNT)
        valid = error_set(error, "a number in it is out of range");
    else
        state->env->remembered = (struct remembered){generation, term};

    struct state_peers *old = &state->old_peers;
    size_t index;
    json_array_foreach (peers, index, peer) {
        if (old->count < STATE_MOST_PEERS && json_is_string(peer) &&
            address_parse(json_string_value(peer), DEFAULT_PORT, &old->addresses[old->count]))
            old->count++;
    }
    json_decref(root);
    return valid;
}

static void load(struct state *state)
{
    const char *path = buffer_text(&state->path);
    struct buffer content = {0}, text = {0}, aside = {0};
    struct error error;
    bool read = file_read(path, MOST_STATE_BYTES, &content, &error);
    bool absent = !read && (errno == ENOENT || errno == ENOTDIR);
    bool valid = read && text_decode(content.bytes, content.size, &text, NULL, &error) &&
                 parse(state, &text, &error);
    if (!absent && !valid) {
        buffer_printf(&aside, "%s.damaged", path);
        bool moved = !state->is_foreign && rename(path, buffer_text(&aside)) == 0;
        log_write(&state->env->log, LEVEL_WARNING, "starting without %s: %s%s", path, error.text,
                  moved ? "; it is kept as state.json.damaged" : "");
    }
    buffer_free(&content);
    buffer_free(&text);
    buffer_free(&aside);
}

static void store(struct job *job)
{
    struct state *state = CONTAINER_OF(job, struct state, job);
    state->failed = !file_make_folders(buffer_text(&state->folder), 0750, &state->failure) ||
                    !file_replace(buffer_text(&state->path), state->storing, strlen(state->storing),
                                  0640, &state->failure);
}

static void stored(struct job *job)
{
    struct state *state = CONTAINER_OF(job, struct state, job);
    if (state->failed && !state->had_failed)
        log_write(&state->env->log, LEVEL_WARNING,
                  "%s; the agent runs on, and tries state_dir again", state->failure.text);
    state->had_failed = state->failed;
    free(state->failed ? state->storing : state->stored);
    if (!state->failed)
        state->stored = state->storing;
    state->storing = NULL;
}

/* Whether there is something to store, which is then in `storing`. */
static bool prepare(struct state *state)
{
    if (state->storing || state->is_foreign)
        return false;
    json_t *peers = json_array();
    for (size_t i = 0; i < state->peers.count; i++)
        json_array_append_new(peers, json_string(address_format(&state->peers.addresses[i]).text));
    const struct remembered *remembered = &state->env->remembered;
    json_t *root = json_pack("{s:i,s:I,s:I,s:o}", "version", STATE_VERSION, "generation",
                             (json_int_t)remembered->generation, "term",
                             (json_int_t)remembered->term, "peers", peers);
    char *text = json_dumps(root, JSON_INDENT(2));
    json_decref(root);
    if (text && (!state->stored || strcmp(text, state->stored) != 0))
        state->storing = text;
    else
        free(text);
    return state->storing != NULL;
}

struct state *state_open(struct loop *loop, struct error *error)
{
    struct worker *worker = worker_new(loop, "state", error);
    if (!worker)
        return NULL;
    struct state *state = memory_new(1, sizeof *state);
    state->env = loop->env;
    state->worker = worker;
    state->job.run = store;
    state->job.done = stored;
    buffer_printf(&state->folder, "%s", loop->env->config->state_dir);
    buffer_printf(&state->path, "%s/state.json", loop->env->config->state_dir);
    load(state);
    state_update(state, &state->old_peers);
    return state;
}

void state_close(struct state *state)
{
    if (!state)
        return;
    worker_free(state->worker);
    if (prepare(state)) {
        store(&state->job);
        stored(&state->job);
    }
    buffer_free(&state->folder);
    buffer_free(&state->path);
    free(state->stored);
    free(state);
}

const struct state_peers *state_old_peers(const struct state *state)
{
    return &state->old_peers;
}

void state_update(struct state *state, const struct state_peers *peers)
{
    if (peers->count)
        state->peers = *peers;
    if (prepare(state))
        worker_submit(state->worker, &state->job);
}
