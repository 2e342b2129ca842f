/* Indirect probes: asking others to try an agent, and trying one when asked. */
#pragma once

#include "agent/gossip/prober.h"

struct witness *witness_new(struct gossip *gossip);
void witness_free(struct witness *witness);

/* Asks a few neighbours, and a few hosts that the subject's record says it can talk to. */
void witness_ask(struct witness *witness, const struct record *subject, int64_t wait_us);
void witness_hear_request(struct witness *witness, const struct route *from,
                          const Wire__Probe *request);
void witness_hear_ack(struct witness *witness, uint64_t tag, int64_t ping_sent_us);
