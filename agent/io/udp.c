/* The port is two sockets where the kernel allows: realtime packets are steered to the second, so
 * that a flood of them fills neither the receive buffer of gossip nor its send buffer. */
#include "agent/io/udp.h"

#include <linux/filter.h>
#include <unistd.h>

#include "agent/io/sockets.h"
#include "agent/io/udp_socket.h"
#include "proto/frame.h"

enum lane_index {
    FOR_GOSSIP,
    FOR_REALTIME,
    MOST_LANES
};

struct lane {
    struct udp *udp;
    struct udp_socket socket;
    struct watch watch;
};

struct udp {
    struct lane lanes[MOST_LANES];
    size_t lane_count;
    struct udp_inbox *inbox;
    udp_handler *handler;
    void *context;
    uint64_t received, sent, refused; /* packets */
};

static void pass_on(void *context, const struct udp_arrival *arrival)
{
    struct udp *udp = context;
    udp->received++;
    if (arrival->size > 0)
        udp->handler(udp->context, &arrival->from, arrival->bytes, arrival->size);
}

static void receive(void *context, UNUSED short events)
{
    struct lane *lane = context;
    udp_socket_receive(&lane->socket, lane->udp->inbox, pass_on, lane->udp);
}

static void add_lane(struct udp *udp, struct loop *loop, int fd)
{
    struct lane *lane = &udp->lanes[udp->lane_count++];
    lane->udp = udp;
    udp_socket_init(&lane->socket, fd);
    udp_socket_receive_runs(&lane->socket);
    /* Never fragment and believe no ICMP: what a path carries is found by trying. */
    socket_set_option(fd, IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_PROBE);
    if (lane->socket.is_ipv6) {
        socket_set_option(fd, IPPROTO_IPV6, IPV6_MTU_DISCOVER, IPV6_PMTUDISC_PROBE);
        socket_set_option(fd, IPPROTO_IPV6, IPV6_DONTFRAG, 1);
    }
    watch_init(&lane->watch, loop, fd, receive, lane);
    watch_set(&lane->watch, EV_READ);
}

static bool steer_by_packet_type(int fd)
{
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_B | BPF_ABS, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, PACKET_REALTIME, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, FOR_REALTIME),
        BPF_STMT(BPF_RET | BPF_K, FOR_GOSSIP),
    };
    struct sock_fprog program = {COUNT_OF(steps), steps};
    return setsockopt(fd, SOL_SOCKET, SO_ATTACH_REUSEPORT_CBPF, &program, sizeof program) == 0;
}

/* Another socket on the port of `first`, or -1. The first was bound alone, so a port that someone
 * else holds has been refused by now. */
static int open_twin(const struct udp_socket *first)
{
    struct socket_address bound = {.size = sizeof bound.ipv6};
    if (getsockname(first->fd, &bound.any, &bound.size) != 0)
        return -1;
    int fd = udp_open_descriptor(first->is_ipv6 ? ADDRESS_IPV6 : ADDRESS_IPV4);
    if (fd < 0)
        return -1;
    if ((!first->is_ipv6 || socket_set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, 0)) &&
        socket_set_option(first->fd, SOL_SOCKET, SO_REUSEPORT, 1) &&
        socket_set_option(fd, SOL_SOCKET, SO_REUSEPORT, 1) &&
        bind(fd, &bound.any, bound.size) == 0 && steer_by_packet_type(fd))
        return fd;
    close(fd);
    return -1;
}

struct udp *udp_open(struct loop *loop, const struct address *address, udp_handler *handler,
                     void *context, struct error *error)
{
    int fd = socket_bind(address, SOCK_DGRAM, error);
    if (fd < 0)
        return NULL;
    struct udp *udp = memory_new(1, sizeof *udp);
    udp->inbox = udp_inbox_new();
    udp->handler = handler;
    udp->context = context;
    add_lane(udp, loop, fd);
    int twin = open_twin(&udp->lanes[FOR_GOSSIP].socket);
    if (twin >= 0)
        add_lane(udp, loop, twin);
    return udp;
}

void udp_close(struct udp *udp)
{
    if (!udp)
        return;
    for (size_t i = 0; i < udp->lane_count; i++) {
        watch_stop(&udp->lanes[i].watch);
        close(udp->lanes[i].socket.fd);
    }
    free(udp->inbox);
    free(udp);
}

size_t udp_send(struct udp *udp, const struct address *to, const uint8_t *bytes, size_t size,
                size_t packet_size)
{
    bool apart = udp->lane_count > FOR_REALTIME && size > 0 && bytes[0] == PACKET_REALTIME;
    struct lane *lane = &udp->lanes[apart ? FOR_REALTIME : FOR_GOSSIP];
    struct udp_run run = {bytes, size, packet_size};
    size_t sent = udp_socket_send(&lane->socket, to, &run, 1);
    size_t refused = udp_run_packets(&run) - sent;
    udp->sent += sent;
    udp->refused += refused;
    return refused;
}

void udp_write_metrics(const struct udp *udp, struct metrics *metrics)
{
    metrics_counter(metrics, "coppice_udp_packets_total",
                    "UDP packets between agents; refused ones by this host's network stack.");
    metrics_sample(metrics, udp->received, "event", "received", NULL);
    metrics_sample(metrics, udp->sent, "event", "sent", NULL);
    metrics_sample(metrics, udp->refused, "event", "refused", NULL);
    metrics_counter(metrics, "coppice_udp_overflows_total",
                    "Times that a packet, or a run of them, found the receive buffer full.");
    for (size_t i = 0; i < udp->lane_count; i++) {
        metrics_sample(metrics, udp_socket_overflows(&udp->lanes[i].socket), "socket",
                       i == FOR_GOSSIP ? "gossip" : "realtime", NULL);
    }
}
