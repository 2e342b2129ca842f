#include "tools/bench/speed/pipe.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/memory.h"
#include "base/units.h"
#include "tools/bench/speed/transport.h"

#define WRITE_BYTES (64 * KIB)
#define READ_BYTES (256 * KIB)

struct pipe *pipe_connect(const void *address, socklen_t size)
{
    struct pipe *pipe = memory_new(1, sizeof *pipe);
    const struct sockaddr *to = address;
    pipe->fd = socket(to->sa_family, SOCK_STREAM, 0);
    if (to->sa_family == AF_UNIX)
        setsockopt(pipe->fd, SOL_SOCKET, SO_SNDBUF, &(int){512 * KIB}, sizeof(int));
    if (connect(pipe->fd, to, size) != 0)
        give_up("cannot connect: %s", strerror(errno));
    return pipe;
}

void pipe_flush(void *self)
{
    struct pipe *pipe = self;
    if (!file_write_all(pipe->fd, pipe->out.bytes, pipe->out.size))
        give_up("cannot write: %s", strerror(errno));
    pipe->out.size = 0;
}

void pipe_flush_if_full(struct pipe *pipe)
{
    if (pipe->out.size >= WRITE_BYTES)
        pipe_flush(pipe);
}

const uint8_t *pipe_peek(struct pipe *pipe, size_t size)
{
    while (pipe->in.size - pipe->in_from < size) {
        buffer_consume(&pipe->in, pipe->in_from);
        pipe->in_from = 0;
        ssize_t got = read(pipe->fd, buffer_reserve(&pipe->in, READ_BYTES), READ_BYTES);
        if (got <= 0)
            give_up("the server has closed the connection");
        buffer_commit(&pipe->in, (size_t)got);
    }
    return pipe->in.bytes + pipe->in_from;
}
