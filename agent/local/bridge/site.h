/* What a host's bridges share. */
#pragma once

#include "agent/io/udp_socket.h"
#include "agent/local/service.h"

/* Where a bridge listens or sends. */
struct bridge_end {
    struct address address;
    unsigned interface; /* an index, or 0 for the kernel's choice */
};

struct bridge_site {
    struct agent *agent;
    struct udp_inbox *inbox;
    const struct bridge_end *taking_from; /* while a datagram is being taken in */
    uint64_t taken, sent;
    uint64_t from_bridge, overflowed, refused; /* dropped */
};
