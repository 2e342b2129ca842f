/* Fetching what a host lacks from the others on the tree.
 *
 * A host asks towards the origin first, and then everywhere else. One that is asked and lacks the
 * range does the same, but for the asker, and passes on what comes. So a range counts as lost only
 * when no host on the tree has it. Questions lead away from the asker along one tree, so none can
 * wait for itself. */
#pragma once

#include "agent/forward/streams/branch.h"

/* Looks for a range that this host lacks and wants. Returns the position up to which it is lost, or
 * 0 while there is hope; the stream is reviewed when that may have changed. */
uint64_t repair_seek(struct stream *stream, uint64_t first, uint64_t last);
/* Looks for what the host is collecting, and for what its neighbours have asked for. */
void repair_review(struct stream *stream);
/* Sends the next frame of the answer to the neighbour's question, if one is ready. */
bool repair_send(struct branch *branch);
/* The neighbours may have more than they had. */
void repair_forget_answers(struct stream *stream);
/* The stream has fallen dormant: ends the answer that the neighbour waits for, if any. */
void repair_abandon(struct branch *branch);

/* From a neighbour with the same epoch. False if the range is malformed. */
bool repair_receive_question(struct branch *branch, const Wire__StreamRange *range);
bool repair_receive_answer(struct branch *branch, const Wire__StreamRange *range);
