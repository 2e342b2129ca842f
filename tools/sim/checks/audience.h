/* Checks what publishers and subscribers are told against what the other side saw. Each subscriber
 * checks order and content by itself. */
#pragma once

#include "tools/sim/world/subscriber.h"

struct audience_check;

/* What the checks may take for granted. */
struct audience_terms {
    bool mild;  /* no fault keeps a running host from its tree for as long as slow_timeout */
    bool ample; /* retention holds all that is published */
};

struct audience_check *audience_check_new(struct sim_world *world, struct audience_terms terms);
void audience_check_free(struct audience_check *check);
void audience_add_subscriber(struct audience_check *check, struct sim_subscriber *subscriber);
/* Before it sends. */
void audience_add_publisher(struct audience_check *check, struct sim_publisher *publisher);
/* After each batch that it sends: notes who is due that batch. */
void audience_note_batch(struct audience_check *check, const struct sim_publisher *publisher);
/* When it is done: whoever was due a message has it, or is named. */
void audience_check_done(struct audience_check *check, const struct sim_publisher *publisher);

/* For a healed world in which no publisher sends any more. False, with the reason, while a
 * publisher or a subscriber has yet to learn how a stream ended, or two disagree on that. */
bool audience_is_settled(const struct audience_check *check, struct error *error);
/* Once settled: no gap was announced, and no host named, without a cause. */
void audience_check_causes(const struct audience_check *check);
