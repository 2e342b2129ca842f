/* One link that this host measures: its probes, its cost, and whether it can be opened. */
#pragma once

#include "agent/gossip/gauge.h"
#include "agent/gossip/prober.h"

/* The answer to a ping. */
struct answer {
    const struct route *from;
    int64_t rtt_us;
    bool busy;
    uint32_t view_hash;
};

struct peer {
    uint64_t tag;
    struct gossip *gossip;
    struct boot_id boot;
    struct gauge gauge;

    /* Why it is measured; peers.c decides. */
    bool chosen, near;
    int64_t asked_until_us;
    bool wished;  /* by the coordinator, who waits for the result */
    bool in_mesh; /* its link is kept open for gossip */

    bool broken;      /* the link failed or could not be dialled, and has not come up since */
    bool udp_blocked; /* then it is measured on the link */
    bool verifying;   /* the link is to be opened once */
    bool wanted;

    struct address udp_address, dial_address; /* the last that worked, or ADDRESS_NONE */
    bool awaited;                             /* a UDP ping is out */
    unsigned unanswered;                      /* UDP pings in a row before that one */
    unsigned doubts;                          /* inquiries that it has caused */
    uint32_t view_difference;
    int64_t view_difference_since_us, next_doubt_us;
    struct timer next_probe, proof_due;
};

struct peer *peer_new(struct gossip *gossip, const struct record *record);
void peer_free(struct peer *peer);
/* What this host's record should say of it; false while that is nothing. */
bool peer_describe(const struct peer *peer, struct record_link *link);

void peer_set_in_mesh(struct peer *peer, bool in_mesh);
/* Opens the link once, and calls it broken unless that works within a moment. */
void peer_verify(struct peer *peer);
void peer_hear_ack(struct peer *peer, const struct answer *answer);
void peer_hear_packet(struct peer *peer, const struct address *from);
void peer_link_up(struct peer *peer, struct link *link);
/* The link was up, and has failed. */
void peer_link_lost(struct peer *peer, enum link_end end);
void peer_break(struct peer *peer);
