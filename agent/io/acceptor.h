/* Takes connections from a listening socket, and rests rather than spins when descriptors run out.
 */
#pragma once

#include "agent/io/loop.h"

struct acceptor {
    struct watch watch;
    struct timer rest;
    void (*accepted)(void *context, int fd); /* non-blocking, and now the callee's */
    void *context;
};

/* Listens on `fd`, a bound socket, which it takes over. */
bool acceptor_start(struct acceptor *acceptor, struct loop *loop, int fd,
                    void (*accepted)(void *, int), void *context, struct error *error);
/* Safe on one that is all zero. */
void acceptor_stop(struct acceptor *acceptor);
