/* Messages behind their sizes, through bench-relay. The endpoint is its local socket. */
#include <sys/un.h>

#include "base/memory.h"
#include "base/text.h"
#include "base/wire.h"
#include "tools/bench/speed/pipe.h"
#include "tools/bench/speed/transport.h"

static void *open_floor(const char *endpoint, UNUSED bool publishing, UNUSED unsigned groups)
{
    struct sockaddr_un relay = {.sun_family = AF_UNIX};
    text_copy(relay.sun_path, sizeof relay.sun_path, endpoint);
    return pipe_connect(&relay, sizeof relay);
}

static void send_message(void *self, UNUSED unsigned group, const uint8_t *bytes, size_t size)
{
    struct pipe *pipe = self;
    uint8_t heading[sizeof(uint32_t)];
    wire_put32(heading, (uint32_t)size);
    buffer_append(&pipe->out, heading, sizeof heading);
    buffer_append(&pipe->out, bytes, size);
    pipe_flush_if_full(pipe);
}

static const uint8_t *receive(void *self, size_t *size)
{
    struct pipe *pipe = self;
    *size = wire_get32(pipe_peek(pipe, sizeof(uint32_t)));
    const uint8_t *bytes = pipe_peek(pipe, sizeof(uint32_t) + *size) + sizeof(uint32_t);
    pipe->in_from += sizeof(uint32_t) + *size;
    return bytes;
}

const struct transport floor_transport = {"floor", open_floor, send_message, pipe_flush, receive};
