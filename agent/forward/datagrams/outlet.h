/* The way to one neighbour: sealed UDP while a path is known to work, and otherwise the link.
 * Its timers run only while datagrams flow. */
#pragma once

#include "agent/forward/datagrams/packer.h"
#include "agent/forward/datagrams/path.h"
#include "agent/forward/datagrams/queue.h"
#include "agent/forward/datagrams/throttle.h"
#include "agent/link/links.h"

/* How long datagrams are marked as rerouted after their way has changed. */
#define REROUTED_US SECOND_US

struct outlet {
    struct env *env;
    struct link *link;
    struct datagram_counters *counters;
    struct path path;
    struct throttle throttle;
    struct packer packer;
    struct datagram_queue for_link;
    struct timer flush, round;
    bool by_udp; /* the last datagram */
    int64_t in_use_until_us, rerouted_until_us, next_knock_us;
};

void outlet_init(struct outlet *outlet, struct env *env, struct link *link,
                 struct datagram_counters *counters);
/* What still waits is counted as dropped. */
void outlet_free(struct outlet *outlet);
/* It leaves at the end of the turn, or sooner. */
void outlet_send(struct outlet *outlet, const struct datagram *datagram);
/* Sends all that the link has room for. */
void outlet_flush(struct outlet *outlet);

/* What the neighbour said or did. Those that return false met what no correct agent says. */
bool outlet_hailed(struct outlet *outlet, uint32_t port, bool is_answer);
bool outlet_probe_arrived(struct outlet *outlet, uint32_t search, size_t packet_bytes);
void outlet_doubted(struct outlet *outlet);
void outlet_lost(struct outlet *outlet, uint64_t sent_bytes, uint64_t arrived_bytes);
void outlet_heard_from(struct outlet *outlet, const struct address *from);
/* The neighbour is sending: keeps any NAT in front of this host open for it. */
void outlet_keep_open(struct outlet *outlet);
