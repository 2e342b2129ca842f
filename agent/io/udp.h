/* The agent's UDP socket, which gossip and realtime datagrams share. */
#pragma once

#include "agent/io/loop.h"
#include "base/metrics.h"

struct udp;

/* One packet, which may be changed in place. */
typedef void udp_handler(void *context, const struct address *from, uint8_t *packet, size_t size);

/* NULL with the reason. */
struct udp *udp_open(struct loop *loop, const struct address *address, udp_handler *handler,
                     void *context, struct error *error);
/* Accepts NULL. */
void udp_close(struct udp *udp);
/* As the effect `send_packets`. */
size_t udp_send(struct udp *udp, const struct address *to, const uint8_t *bytes, size_t size,
                size_t packet_size);
void udp_write_metrics(const struct udp *udp, struct metrics *metrics);
