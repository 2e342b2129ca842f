/* A blocking stream socket, with the same buffering as libcoppice has. */
#pragma once

#include <sys/socket.h>

#include "base/buffer.h"

struct pipe {
    int fd;
    struct buffer in, out;
    size_t in_from;
};

struct pipe *pipe_connect(const void *address, socklen_t size);
/* Writes what has gathered, once it is a batch. Append to `out` first. */
void pipe_flush_if_full(struct pipe *pipe);
void pipe_flush(void *self);
/* Waits until `size` bytes are there, and does not consume them: `in_from` does that. */
const uint8_t *pipe_peek(struct pipe *pipe, size_t size);
