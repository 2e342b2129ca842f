/* libcoppice: publish, subscribe and watch trees through this host's Coppice agent.
 *
 * A client does one job, chosen by its first call: coppice_start_publishing(), coppice_subscribe(),
 * coppice_watch() or coppice_request(). It is for one thread at a time; clients share nothing.
 *
 * `timeout_ms` is how long a call may block: COPPICE_FOREVER, or 0 for not at all. When it is up,
 * or a signal handler has run, the call returns COPPICE_AGAIN and can be repeated. In your own
 * event loop, call with 0 until COPPICE_AGAIN, and then wait for coppice_descriptor() to be
 * readable.
 *
 * What a call points to belongs to the client, until the next call on it. The library raises no
 * SIGPIPE, and aborts when memory runs out. */
#ifndef COPPICE_CLIENT_H
#define COPPICE_CLIENT_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

#define COPPICE_FOREVER (-1)
#define COPPICE_MOST_MESSAGE_BYTES 1048576
#define COPPICE_MOST_DATAGRAM_BYTES 65507

/* The first four are the command line's exit codes. For 1 to 3, coppice_error() has the words. */
enum coppice_result {
    COPPICE_OK = 0,
    COPPICE_FAILED = 1,  /* no agent, or it went away */
    COPPICE_INVALID = 2, /* a bad argument, or one past a limit */
    COPPICE_MISSED = 3,  /* a promise could not be kept */
    COPPICE_AGAIN = 4,
};

struct coppice_client;

/* `socket_path` may be NULL, for $COPPICE_SOCKET or else the default. Never fails. */
struct coppice_client *coppice_new(const char *socket_path);
/* A stream that was not finished ends as aborted, and may lack its last messages, even flushed
 * ones. Accepts NULL. */
void coppice_close(struct coppice_client *client);
const char *coppice_error(const struct coppice_client *client);
/* Readable when a call may get further. It is the same from the job's start to coppice_close(). */
int coppice_descriptor(const struct coppice_client *client);

/* Publishing. */

enum coppice_publishing_flags {
    COPPICE_REALTIME = 1,     /* datagrams, which never wait and are never repaired */
    COPPICE_CONFIRMATIONS = 2 /* keep coppice_confirmed() up to date */
};

/* Nothing is sent until `wait_for` other hosts with subscribers are on the group's tree. */
enum coppice_result coppice_start_publishing(struct coppice_client *client, const char *group,
                                             unsigned wait_for, unsigned flags);
/* Copies the message into a batch, which leaves when it is full or flushed. With COPPICE_AGAIN the
 * subscribers are behind, and the message was not taken. */
enum coppice_result coppice_publish(struct coppice_client *client, const void *bytes, size_t size,
                                    int timeout_ms);
/* Returns COPPICE_OK once publishing has started and every message is on its way to the agent. Call
 * it whenever you have no more for now. */
enum coppice_result coppice_flush(struct coppice_client *client, int timeout_ms);
/* How many messages every awaited subscriber's agent is known to have. The other calls take in
 * confirmations too, so in an event loop call this last before you wait. */
uint64_t coppice_confirmed(struct coppice_client *client);
/* Ends the stream. COPPICE_OK says that every subscriber's agent has it all, and COPPICE_MISSED
 * that some may not. */
enum coppice_result coppice_finish(struct coppice_client *client, int timeout_ms);
/* After COPPICE_MISSED: the name of each such host, and NULL after the last. `*confirmed`, unless
 * that is NULL, gets the position up to which the host is known to have the stream. */
const char *coppice_missed_host(const struct coppice_client *client, size_t index,
                                uint64_t *confirmed);

/* Subscribing. */

/* Later releases may add kinds: skip those that you do not know. */
enum coppice_event_kind {
    COPPICE_MESSAGE = 0,
    COPPICE_DATAGRAM = 1,   /* it has a publisher, but no stream or position */
    COPPICE_SUBSCRIBED = 2, /* from here on, nothing is missed unannounced */
    COPPICE_GAP = 3,        /* the messages from `position` to `last` are lost */
    COPPICE_FINISHED = 4,   /* the stream has ended after `last` */
    COPPICE_ABORTED = 5,    /* the same, but its program did not finish it */
    COPPICE_CUT_OFF = 6,    /* its host is gone after `last`, and the rest is unknown */
    COPPICE_LONG_AWAY = 7,  /* whole streams may have been missed, while away or cut off */
    COPPICE_AGENT_LOST = 8, /* the client reconnects for 30 s; COPPICE_SUBSCRIBED comes again */
};

/* Later releases may add members at the end. */
struct coppice_event {
    enum coppice_event_kind kind;
    const char *publisher; /* the host's name, or "" */
    const char *stream;    /* the same for all of one publisher's messages, or "" */
    uint64_t position;     /* in the stream, from 1 */
    uint64_t last;
    const void *bytes;
    size_t size;
};

enum coppice_subscribing_flags {
    COPPICE_DURABLE = 1 /* you will come back with a cursor, so the host goes on collecting */
};

/* `cursor` is NULL, or what coppice_cursor() gave before: then it resumes from there. */
enum coppice_result coppice_subscribe(struct coppice_client *client, const char *group,
                                      const char *cursor, unsigned flags);
enum coppice_result coppice_receive(struct coppice_client *client, int timeout_ms,
                                    const struct coppice_event **event);
/* Text that stands for all events received so far, to store with what you made of them. NULL until
 * a new subscription has had COPPICE_SUBSCRIBED. */
const char *coppice_cursor(struct coppice_client *client);
/* Says that you are still working through what you received. A subscriber that neither receives
 * nor says so for the agent's slow_timeout stops holding the publishers back. */
void coppice_still_reading(struct coppice_client *client);

/* Asking the agent. */

/* Each reply is a change of the group's tree, or with NULL of any group's, as `coppice watch
 * --json` prints it. */
enum coppice_result coppice_watch(struct coppice_client *client, const char *group);
/* Any request of the control protocol, such as {"request": "tree", "group": "all"}. */
enum coppice_result coppice_request(struct coppice_client *client, const char *json);
enum coppice_result coppice_reply(struct coppice_client *client, int timeout_ms, const char **json);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif
#endif
