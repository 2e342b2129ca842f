/* The text protocol of core NATS, to the server on this host. The endpoint is its port. */
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "tools/bench/speed/pipe.h"
#include "tools/bench/speed/transport.h"

struct nats {
    struct pipe *pipe;
    char heading[32]; /* for messages of `size` */
    size_t heading_size, size;
};

static void *open_nats(const char *endpoint, bool publishing, UNUSED unsigned groups)
{
    struct sockaddr_in server = {.sin_family = AF_INET,
                                 .sin_port = htons((uint16_t)strtoul(endpoint, NULL, 10)),
                                 .sin_addr = {htonl(INADDR_LOOPBACK)}};
    struct nats *nats = memory_new(1, sizeof *nats);
    nats->pipe = pipe_connect(&server, sizeof server);
    setsockopt(nats->pipe->fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    buffer_printf(&nats->pipe->out, "CONNECT {\"verbose\":false,\"pedantic\":false}\r\n%s",
                  publishing ? "" : "SUB b 1\r\n");
    pipe_flush(nats->pipe);
    return nats;
}

static void send_message(void *self, UNUSED unsigned group, const uint8_t *bytes, size_t size)
{
    struct nats *nats = self;
    if (size != nats->size)
        nats->heading_size = snprintf(nats->heading, sizeof nats->heading, "PUB b %zu\r\n", size);
    nats->size = size;
    buffer_append(&nats->pipe->out, nats->heading, nats->heading_size);
    buffer_append(&nats->pipe->out, bytes, size);
    buffer_append(&nats->pipe->out, "\r\n", 2);
    pipe_flush_if_full(nats->pipe);
}

static void flush(void *self)
{
    pipe_flush(((struct nats *)self)->pipe);
}

/* The length of the next line, which is then buffered. */
static size_t peek_line(struct pipe *pipe)
{
    for (size_t have = 0;;) {
        const uint8_t *line = pipe_peek(pipe, have + 1);
        have = pipe->in.size - pipe->in_from;
        const uint8_t *end = memchr(line, '\n', have);
        if (end)
            return (size_t)(end - line) + 1;
    }
}

static const uint8_t *receive(void *self, size_t *size)
{
    static const char heading[] = "MSG b 1 ";
    struct pipe *pipe = ((struct nats *)self)->pipe;
    for (;;) {
        size_t length = peek_line(pipe);
        const char *line = (const char *)pipe_peek(pipe, length);
        pipe->in_from += length;
        if (line[0] == 'M') {
            *size = 0;
            for (const char *digit = line + strlen(heading); *digit != '\r'; digit++)
                *size = 10 * *size + (size_t)(*digit - '0');
            const uint8_t *bytes = pipe_peek(pipe, *size + 2);
            pipe->in_from += *size + 2;
            return bytes;
        }
        if (line[0] == '-')
            give_up("NATS says %.*s", (int)length, line);
        if (strncmp(line, "PING", 4) == 0) {
            buffer_printf(&pipe->out, "PONG\r\n");
            pipe_flush(pipe);
        }
    }
}

const struct transport nats_transport = {"nats", open_nats, send_message, flush, receive};
