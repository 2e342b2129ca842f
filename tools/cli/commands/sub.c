#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>

#include "base/clock.h"
#include "base/units.h"
#include "tools/cli/report.h"
#include "tools/cli/sub/cursor_file.h"
#include "tools/cli/sub/output.h"

#define WRITE_BYTES (64 * KIB)
#define MOST_TIMEOUT_SECONDS 1e9

struct sub {
    struct coppice_client *client;
    bool raw, keep_going, was_subscribed, had_gap;
    uint64_t count, wanted;
    double timeout_seconds; /* 0 for none */
    bool heard;             /* since `heard_us` was last set */
    int64_t heard_us;
    struct buffer pending;
    struct cursor_file cursor;
    bool ended, output_failed;
    enum exit_code code;
};

static void end(struct sub *sub, enum exit_code code)
{
    sub->ended = true;
    sub->code = code;
}

static void write_out(struct sub *sub, bool must_save)
{
    struct error error;
    if (sub->output_failed)
        return;
    if (!output_write(&sub->pending, sub->client))
        sub->output_failed = !error_set(&error, "cannot write the output: %s", strerror(errno));
    else if (must_save || clock_monotonic_us() >= cursor_file_due_us(&sub->cursor))
        sub->output_failed = !cursor_file_save(&sub->cursor, sub->client, &error);
    if (sub->output_failed)
        end(sub, complain(EXIT_FAILED, "%s", error.text));
}

static void take_message(struct sub *sub, const struct coppice_event *event)
{
    buffer_append(&sub->pending, event->bytes, event->size);
    if (!sub->raw)
        buffer_append(&sub->pending, "\n", 1);
    sub->heard = true;
    if (++sub->count == sub->wanted)
        end(sub, EXIT_DONE);
    else if (sub->pending.size >= WRITE_BYTES)
        write_out(sub, false);
}

/* Returns whether it was a loss. */
static bool tell(const struct coppice_event *event)
{
    unsigned long long first = event->position, last = event->last;
    switch (event->kind) {
    case COPPICE_GAP:
        return complain(EXIT_PROMISE_BROKEN, "gap: messages %llu to %llu from %s are missing", first,
                        last, event->publisher);
    case COPPICE_CUT_OFF:
        return complain(EXIT_PROMISE_BROKEN,
                        "gap: the stream from %s ended after %llu, the rest unknown",
                        event->publisher, last);
    case COPPICE_LONG_AWAY:
        return complain(EXIT_PROMISE_BROKEN, "gap: this subscriber was away for longer than streams "
                                             "are remembered, so whole ones may be missing");
    case COPPICE_ABORTED:
        return complain(EXIT_DONE, "the publisher on %s stopped after %llu without finishing",
                        event->publisher, last);
    case COPPICE_AGENT_LOST:
        return complain(EXIT_DONE, "the agent has gone away; waiting for it to return");
    default:
        return false;
    }
}

static void take_notice(struct sub *sub, const struct coppice_event *event)
{
    /* The cursor exists before anyone is told to rely on it. */
    write_out(sub, event->kind == COPPICE_SUBSCRIBED);
    if (event->kind == COPPICE_SUBSCRIBED && !sub->ended) {
        fputs(sub->was_subscribed ? "resumed\n" : "subscribed\n", stderr);
        sub->heard |= !sub->was_subscribed;
        sub->was_subscribed = true;
    } else if (tell(event)) {
        sub->had_gap = true;
        sub->ended |= !sub->keep_going;
    }
}

/* There is nothing more for now: writes out, and says how long to wait. */
static int pause_ms(struct sub *sub)
{
    write_out(sub, false);
    int64_t now_us = clock_monotonic_us(), until_us = cursor_file_due_us(&sub->cursor);
    if (sub->heard)
        sub->heard_us = now_us;
    sub->heard = false;
    if (sub->timeout_seconds > 0)
        until_us = MIN(until_us, sub->heard_us + (int64_t)(sub->timeout_seconds * SECOND_US));
    return (int)(MIN(MAX(until_us - now_us, 0), SECOND_US) / MILLISECOND_US) + 1;
}

static bool is_timed_out(const struct sub *sub)
{
    return sub->timeout_seconds > 0 && !sub->heard &&
           (double)(clock_monotonic_us() - sub->heard_us) >= sub->timeout_seconds * SECOND_US;
}

static void follow(struct sub *sub)
{
    while (!sub->ended && !output_signal()) {
        const struct coppice_event *event;
        enum coppice_result result = coppice_receive(sub->client, 0, &event);
        if (result == COPPICE_AGAIN && is_timed_out(sub)) {
            end(sub, complain(EXIT_FAILED, "timed out: nothing came for %g s, after %llu messages",
                              sub->timeout_seconds, (unsigned long long)sub->count));
        } else if (result == COPPICE_AGAIN) {
            poll(&(struct pollfd){.fd = coppice_descriptor(sub->client), .events = POLLIN}, 1,
                 pause_ms(sub));
        } else if (result != COPPICE_OK) {
            end(sub, report_outcome(sub->client, result));
        } else {
            sub->cursor.is_behind = true;
            if (event->kind == COPPICE_MESSAGE || event->kind == COPPICE_DATAGRAM)
                take_message(sub, event);
            else
                take_notice(sub, event);
        }
    }
    write_out(sub, true);
    if (sub->had_gap && !sub->output_failed)
        sub->code = EXIT_PROMISE_BROKEN;
}

static enum exit_code subscribe(struct sub *sub, const char *group, const char *cursor_path)
{
    struct buffer cursor = {0};
    struct error error;
    enum exit_code code;
    if (cursor_path && !cursor_file_open(&sub->cursor, cursor_path, &cursor, &error)) {
        code = complain(EXIT_BAD_INPUT, "%s", error.text);
    } else {
        enum coppice_result result =
            coppice_subscribe(sub->client, group, cursor.size ? buffer_text(&cursor) : NULL,
                              cursor_path ? COPPICE_DURABLE : 0);
        if (result == COPPICE_INVALID && cursor.size)
            code = complain(EXIT_BAD_INPUT, "cannot resume from %s: %s", cursor_path,
                            coppice_error(sub->client));
        else
            code = report_outcome(sub->client, result);
    }
    buffer_free(&cursor);
    return code;
}

static enum exit_code run(const struct invocation *invocation)
{
    struct sub sub = {.raw = option_given(invocation, "raw"),
                      .keep_going = option_given(invocation, "keep-going"),
                      .heard = true};
    if (!option_whole(invocation, "count", 1, INT64_MAX, &sub.wanted) ||
        !option_number(invocation, "timeout", 0.001, MOST_TIMEOUT_SECONDS, &sub.timeout_seconds))
        return EXIT_BAD_INPUT;
    const char *cursor_path = option_text(invocation, "cursor");
    sub.client = coppice_new(invocation->socket_path);
    sub.code = subscribe(&sub, invocation->arguments[0], cursor_path);
    if (sub.code == EXIT_DONE) {
        output_prepare(cursor_path != NULL);
        follow(&sub);
    }
    cursor_file_close(&sub.cursor);
    coppice_close(sub.client);
    buffer_free(&sub.pending);
    if (output_signal())
        raise(output_signal());
    return sub.code;
}

const struct command command_sub = {
    .name = "sub",
    .arguments = "GROUP",
    .summary = "Print a group's messages, one a line",
    .details = "Says 'subscribed' on standard error from the moment it will miss nothing. Any loss is\n"
               "announced there as a gap, with exit 3. It rides out a restart of its agent.",
    .least_arguments = 1,
    .most_arguments = 1,
    .options =
        {
            {"raw", NULL, "print the bytes with no newline after each message"},
            {"count", "N", "exit after N messages"},
            {"timeout", "SECONDS", "exit 1 after this long without a message"},
            {"cursor", "FILE", "keep the place in FILE, and resume from there"},
            {"keep-going", NULL, "go on after a gap; the exit code is still 3"},
        },
    .run = run,
};
