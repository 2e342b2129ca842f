/* One stream between this host and one neighbour: all that is sent there, and in which order.
 *
 * The live feed begins after the newest position known when the two met, and never goes back. So a
 * batch is sent unasked only to those that were neighbours when it came, once each, whatever their
 * tables say. What lies before, or falls in a hole, the neighbour fetches if it needs it. */
#pragma once

#include "agent/forward/streams/neighbour.h"
#include "agent/forward/streams/stream.h"

struct branch {
    TAILQ_ENTRY(branch) of_stream, of_neighbour, in_queue;
    struct stream *stream;
    struct neighbour *neighbour;
    struct link_queue *queue; /* where it waits for room on the link, or NULL */

    uint64_t next; /* of the live feed */
    bool announced, owes_state, knows_end;
    bool refused; /* by either end */
    bool adrift;  /* as the neighbour says of itself */
    size_t window_bytes;

    struct ack ack;        /* the last one under this epoch, or all zero */
    struct repair *repair; /* NULL until there is one under this epoch */
};

/* It belongs to both lists, and goes with either owner. */
void branch_new(struct stream *stream, struct neighbour *neighbour);
void branch_free(struct branch *branch);
/* The stream's branch on that link, if the neighbour has been heard; or NULL. */
struct branch *branch_on(const struct stream *stream, const struct link *link);
/* Begins again as with a stranger. */
void branch_restart(struct branch *branch);
void branch_change_epoch(struct branch *branch);
/* One end has refused the stream. That holds until the branch is restarted. */
void branch_cut(struct branch *branch);
/* Sends what is due, now or when the link has room. */
void branch_feed(struct branch *branch);

/* Serves the branches that wait for the link, a frame each in turn. */
void branches_use_room(struct link *link);
/* When none waits for it any more. */
void branches_forget_link(struct link *link);

/* Whether nothing is to be expected from the neighbour and the hosts behind it. */
static inline bool branch_is_cut(const struct branch *branch)
{
    return branch->refused || branch->neighbour->given_up;
}
