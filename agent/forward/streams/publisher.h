/* The origin's end of a stream. It alone must keep what is unconfirmed: every other host may evict
 * a batch and fetch it again, so no host ever has to refuse one, and no link is ever held up. */
#pragma once

#include "agent/forward/streams/neighbour.h"

void publisher_free(struct publisher *publisher);
/* Starts those of the group's publishers for which the tree is ready. */
void publishers_start(struct group *group, const struct side *whole);
void publisher_follow_table(struct publisher *publisher);
/* After its stream's acknowledgements were merged. It may free the publisher. */
void publisher_review(struct publisher *publisher, bool notes_changed);
/* Ends its stream, if that is still open. */
void publisher_abort(struct publisher *publisher);
/* Whether the hosts on the tree have all of its stream. */
bool publisher_is_drained(const struct publisher *publisher);
