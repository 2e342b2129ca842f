/* Decides that an agent is dead, from this host's own evidence and from others' verdicts. */
#pragma once

#include "agent/gossip/prober.h"

struct detector *detector_new(struct gossip *gossip);
void detector_free(struct detector *detector);
/* Every second. */
void detector_tick(struct detector *detector);

/* An agent has stopped answering probes, or cannot be dialled. */
void detector_doubt(struct detector *detector, uint64_t tag);
/* Another agent has this host's name: an earlier boot, or a clone. Only a clone will answer. */
void detector_challenge(struct detector *detector, const struct record *namesake);

void detector_link_up(struct detector *detector, uint64_t tag);
void detector_link_down(struct detector *detector, uint64_t tag, enum link_end end);
void detector_dial_failed(struct detector *detector, uint64_t tag, enum link_end end);
void detector_hear_ack(struct detector *detector, uint64_t tag, int64_t ping_sent_us);
/* A request to be a witness, or a witness's answer. */
void detector_hear_probe(struct detector *detector, const struct route *from,
                         const Wire__Probe *probe);
void detector_hear_verdict(struct detector *detector, uint64_t tag, uint32_t verdict,
                           uint64_t accuser);
