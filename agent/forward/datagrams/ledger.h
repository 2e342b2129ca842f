/* The receiver's account of a neighbour's UDP. The sender ends each round of traffic with a tally
 * on the link; set against what arrived, it gives the exact number of datagrams lost on the way,
 * the last ones included. All zero is empty. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    LEDGER_ROUNDS = 16
};

struct tally {
    uint16_t round;
    uint64_t datagrams;   /* in this round and all before */
    size_t largest_bytes; /* of this round's packets */
    uint64_t bytes;       /* of all of them */
};

struct ledger {
    struct tally arrived[LEDGER_ROUNDS]; /* for each round by itself */
    uint64_t received, lost;
};

void ledger_add_packet(struct ledger *ledger, uint16_t round, size_t size, size_t datagrams);
/* Whether a packet as large as the round's largest has arrived. Ask before settling. */
bool ledger_saw_largest(const struct ledger *ledger, const struct tally *sent);
/* Of that round. Ask before settling. */
uint64_t ledger_arrived_bytes(const struct ledger *ledger, uint16_t round);
/* For when the round's packets have had time to arrive. Returns how many more are now lost. */
uint64_t ledger_settle(struct ledger *ledger, const struct tally *sent);
