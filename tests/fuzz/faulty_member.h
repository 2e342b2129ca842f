/* Fuzzing behind the seal. A small simulated cluster runs with streams, datagrams and files, and
 * what its hosts send is recorded. The input is then a script for a faulty member, who sends
 * made-up frames and packets, and altered copies of the recorded ones. The promises are not
 * checked, since a lying member can break them: no agent may crash, leak or hang. */
#pragma once

#include <stdbool.h>

#include "proto/frame.h"

struct fault_scope {
    enum frame_type first, last;
    bool gossip_packets;
};

void faulty_member_run(struct fault_scope scope, const uint8_t *script, size_t size);
