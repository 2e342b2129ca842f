/* The flow of one transfer's blocks through one host. Whoever takes blocks from here has a feed: a
 * neighbour downstream, or with a NULL link, this host's own receiver. */
#pragma once

#include "agent/forward/files/internal.h"

struct relay *relay_new(struct transfer *transfer);
void relay_free(struct relay *relay);

/* The link toward the source, or NULL. */
struct link *relay_upstream(const struct relay *relay);
/* Returns whether that is a change, in which case all that is awaited is asked for again. */
bool relay_set_upstream(struct relay *relay, struct link *link, uint32_t feed);
/* The number of the link's feed, which is opened if need be. */
uint32_t relay_open_feed(struct relay *relay, struct link *link);
/* The same, or 0 if it has none. */
uint32_t relay_feed_number(const struct relay *relay, const struct link *link);
void relay_close_feed(struct relay *relay, struct link *link);
/* For a link that went down, upstream or downstream. */
void relay_forget_link(struct relay *relay, struct link *link);
/* Closes the feeds of those who are no neighbours in the table, which may be NULL. */
void relay_follow_table(struct relay *relay, const struct table *table);

/* The feed must be open. False if it awaits more than a correct agent would. */
bool relay_want(struct relay *relay, struct link *link, uint32_t block);
/* A block from upstream, the sending client or the store. */
void relay_take(struct relay *relay, struct chunk *block);
/* The store will not give that block, or any that it was asked for. */
void relay_store_missed(struct relay *relay, uint32_t block);
void relay_bypass_store(struct relay *relay);
/* Sends the link's next block, if there is one and room for it. */
bool relay_serve(struct relay *relay, struct link *link);
/* Of content, to neighbours. */
uint64_t relay_sent_bytes(const struct relay *relay);
