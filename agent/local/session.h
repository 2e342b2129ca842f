/* What control.c, which listens, shares with session.c, which talks to one client. */
#pragma once

#include <sys/queue.h>

#include "agent/io/acceptor.h"
#include "agent/local/control.h"

struct control {
    struct loop *loop;
    char *path;
    struct acceptor acceptor;
    ARRAY(struct request_entry) requests;
    LIST_HEAD(, session) sessions;
    size_t session_count;
};

/* Takes over the descriptor. */
struct session *session_new(struct control *control, int fd);
/* Tells its owner, at once. */
void session_free(struct session *session);
/* Hands a session's first frame to whoever serves its request. */
void control_dispatch(struct control *control, struct session *session, struct chunk *frame);
