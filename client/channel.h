/* The client's end of the control socket. Only channel_wait() blocks. */
#pragma once

#include <jansson.h>

#include "base/buffer.h"
#include "proto/frame.h"

struct channel {
    int fd;     /* or -1 */
    int poller; /* an epoll instance, so that one descriptor serves for all that may be awaited */
    int alarm;
    bool awaits_room, is_dry;
    struct buffer in, out;
    size_t in_from, out_from;
};

enum channel_result {
    CHANNEL_DONE,
    CHANNEL_AGAIN,
    CHANNEL_CLOSED
};

/* Valid until the next channel_read(). */
struct channel_frame {
    enum frame_type type;
    const uint8_t *body;
    size_t size;
};

void channel_init(struct channel *channel);
void channel_free(struct channel *channel);
bool channel_connect(struct channel *channel, const char *path, struct error *error);
/* Drops all that is buffered. */
void channel_disconnect(struct channel *channel);

void channel_queue(struct channel *channel, enum frame_type type, const void *body, size_t size);
/* Takes over the reference. */
void channel_queue_json(struct channel *channel, json_t *message);
/* CHANNEL_DONE when nothing is left queued. */
enum channel_result channel_write(struct channel *channel);
enum channel_result channel_read(struct channel *channel, struct channel_frame *frame);

/* Makes the descriptor readable after that long; 0 cancels it. */
void channel_set_alarm(struct channel *channel, int64_t delay_us);
/* Waits until there may be more to do. `*deadline_us` is 0 for a call's first wait. Returns false
 * when the call's time is up, or a signal handler has run. */
bool channel_wait(struct channel *channel, int timeout_ms, int64_t *deadline_us);
