#include "client/channel.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/timerfd.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/memory.h"
#include "base/text.h"
#include "base/units.h"

#define READ_BYTES (256 * KIB)

void channel_init(struct channel *channel)
{
    *channel = (struct channel){.fd = -1, .poller = -1, .alarm = -1};
}

void channel_free(struct channel *channel)
{
    channel_disconnect(channel);
    if (channel->poller >= 0)
        close(channel->poller);
    if (channel->alarm >= 0)
        close(channel->alarm);
    buffer_free(&channel->in);
    buffer_free(&channel->out);
}

static bool poll_for(struct channel *channel, int operation, int fd, uint32_t events)
{
    return epoll_ctl(channel->poller, operation, fd, &(struct epoll_event){.events = events}) == 0;
}

static bool make_poller(struct channel *channel)
{
    if (channel->poller < 0)
        channel->poller = epoll_create1(EPOLL_CLOEXEC);
    if (channel->alarm < 0)
        channel->alarm = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK);
    return channel->poller >= 0 && channel->alarm >= 0 &&
           (poll_for(channel, EPOLL_CTL_ADD, channel->alarm, EPOLLIN) || errno == EEXIST);
}

bool channel_connect(struct channel *channel, const char *path, struct error *error)
{
    static const int buffer_bytes = 512 * KIB;
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (!text_copy(address.sun_path, sizeof address.sun_path, path))
        return error_set(error, "the socket path %s is too long", path);
    if (make_poller(channel))
        channel->fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (channel->fd >= 0 &&
        connect(channel->fd, (struct sockaddr *)&address, sizeof address) == 0 &&
        poll_for(channel, EPOLL_CTL_ADD, channel->fd, EPOLLIN)) {
        setsockopt(channel->fd, SOL_SOCKET, SO_SNDBUF, &buffer_bytes, sizeof buffer_bytes);
        return true;
    }
    error_set(error, "cannot reach the agent at %s: %s%s", path, strerror(errno),
              errno == EACCES ? "; use sudo, or join the group that owns the socket"
              : errno == ENOENT || errno == ECONNREFUSED ? "; is coppiced running?"
                                                         : "");
    channel_disconnect(channel);
    return false;
}

void channel_disconnect(struct channel *channel)
{
    if (channel->fd >= 0) {
        poll_for(channel, EPOLL_CTL_DEL, channel->fd, 0); /* a forked child may hold it too */
        close(channel->fd);
    }
    channel->fd = -1;
    channel->awaits_room = channel->is_dry = false;
    channel->in.size = channel->in_from = channel->out.size = channel->out_from = 0;
}

void channel_queue(struct channel *channel, enum frame_type type, const void *body, size_t size)
{
    uint8_t header[FRAME_HEADER_BYTES];
    frame_put_header(header, type, size);
    buffer_append(&channel->out, header, sizeof header);
    buffer_append(&channel->out, body, size);
}

void channel_queue_json(struct channel *channel, json_t *message)
{
    char *text = json_dumps(message, JSON_COMPACT);
    channel_queue(channel, FRAME_JSON, text, text ? strlen(text) : 0);
    free(text);
    json_decref(message);
}

enum channel_result channel_write(struct channel *channel)
{
    struct buffer *out = &channel->out;
    if (channel->out_from < out->size) {
        ssize_t sent = send(channel->fd, out->bytes + channel->out_from,
                            out->size - channel->out_from, MSG_NOSIGNAL);
        if (sent < 0 && errno != EAGAIN && errno != EINTR)
            return CHANNEL_CLOSED;
        channel->out_from += (size_t)MAX(sent, 0);
    }
    bool left = channel->out_from < out->size;
    if (left != channel->awaits_room)
        poll_for(channel, EPOLL_CTL_MOD, channel->fd, left ? EPOLLIN | EPOLLOUT : EPOLLIN);
    channel->awaits_room = left;
    if (!left)
        out->size = channel->out_from = 0;
    return left ? CHANNEL_AGAIN : CHANNEL_DONE;
}

/* How many more bytes the first buffered frame needs, as far as can be told. */
static size_t missing_bytes(const struct channel *channel)
{
    size_t have = channel->in.size - channel->in_from, need = FRAME_HEADER_BYTES;
    if (have >= need)
        need += frame_declared_size(channel->in.bytes + channel->in_from);
    return need > have ? need - have : 0;
}

static enum channel_result fill(struct channel *channel)
{
    /* A short read has emptied the socket, so the next would most likely be wasted. */
    if (channel->is_dry) {
        channel->is_dry = false;
        return CHANNEL_AGAIN;
    }
    buffer_consume(&channel->in, channel->in_from);
    channel->in_from = 0;
    size_t room = MAX(missing_bytes(channel), READ_BYTES);
    ssize_t got = recv(channel->fd, buffer_reserve(&channel->in, room), room, 0);
    if (got <= 0)
        return got < 0 && (errno == EAGAIN || errno == EINTR) ? CHANNEL_AGAIN : CHANNEL_CLOSED;
    buffer_commit(&channel->in, (size_t)got);
    channel->is_dry = (size_t)got < room;
    return CHANNEL_DONE;
}

enum channel_result channel_read(struct channel *channel, struct channel_frame *frame)
{
    while (missing_bytes(channel)) {
        enum channel_result result = fill(channel);
        if (result != CHANNEL_DONE)
            return result;
    }
    const uint8_t *header = channel->in.bytes + channel->in_from;
    *frame =
        (struct channel_frame){header[0], header + FRAME_HEADER_BYTES, frame_declared_size(header)};
    channel->in_from += FRAME_HEADER_BYTES + frame->size;
    return CHANNEL_DONE;
}

void channel_set_alarm(struct channel *channel, int64_t delay_us)
{
    struct itimerspec when = {.it_value = {delay_us / SECOND_US, delay_us % SECOND_US * 1000}};
    timerfd_settime(channel->alarm, 0, &when, NULL);
}

bool channel_wait(struct channel *channel, int timeout_ms, int64_t *deadline_us)
{
    if (timeout_ms > 0) {
        int64_t now_us = clock_monotonic_us();
        if (*deadline_us == 0)
            *deadline_us = now_us + timeout_ms * MILLISECOND_US;
        timeout_ms = (int)((MAX(*deadline_us - now_us, 0) + MILLISECOND_US - 1) / MILLISECOND_US);
    }
    /* Not epoll_wait(), which fails when the process is merely stopped and continued: signal(7). */
    struct pollfd awaited[] = {
        {.fd = channel->fd, .events = channel->awaits_room ? POLLIN | POLLOUT : POLLIN},
        {.fd = channel->alarm, .events = POLLIN}};
    channel->is_dry = false;
    return timeout_ms != 0 && poll(awaited, COUNT_OF(awaited), timeout_ms) > 0;
}
