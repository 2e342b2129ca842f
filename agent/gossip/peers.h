/* The links that this host measures, and what its record says of them. */
#pragma once

#include "agent/gossip/peer.h"

enum {
    SMALL_CLUSTER_HOSTS = 48, /* up to here, every pair is measured */
    NEAREST_PEERS = 16,
};

struct peers *peers_new(struct gossip *gossip);
void peers_free(struct peers *peers);
/* NULL if that link is not measured. */
struct peer *peers_find(const struct peers *peers, uint64_t tag);
/* The next one, or NULL. Start with `*cursor` 0. */
const struct peer *peers_next(const struct peers *peers, size_t *cursor);
/* An address of the agent for dialling or for UDP, the last that worked first; false if none. */
bool peers_locate(const struct peers *peers, const struct record *record, unsigned attempt,
                  bool for_dial, struct address *address);

/* Events. */
void peers_hear_change(struct peers *peers, const struct host_change *change);
void peers_hear_ack(struct peers *peers, const struct answer *answer);
void peers_hear_packet(struct peers *peers, uint64_t tag, const struct address *from);
void peers_link_up(struct peers *peers, struct link *link);
void peers_link_lost(struct peers *peers, uint64_t tag, enum link_end end);
void peers_dial_failed(struct peers *peers, uint64_t tag);
/* Measures the link for a while, whether or not it would be chosen. */
void peers_ask(struct peers *peers, uint64_t tag);

/* For a peer: what it has to say has changed. It is `pressing` if a tree may be waiting for it. */
void peers_review(struct peers *peers, bool pressing);
int64_t peers_probe_interval_us(const struct peers *peers);
bool peers_is_successor(const struct peers *peers, uint64_t tag);

/* For the scout. Fills in at most NEAREST_PEERS tags, and returns how many. */
size_t peers_list_nearest(const struct peers *peers, uint64_t *tags);
/* Whether a host could still be found that is nearer than the nearest. */
bool peers_could_be_nearer(const struct peers *peers);
bool peers_udp_is_blocked(const struct peers *peers);
