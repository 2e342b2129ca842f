#include "agent/io/udp_socket.h"

#include <errno.h>
#include <linux/sock_diag.h>
#include <netinet/udp.h>
#include <string.h>

#include "agent/io/sockets.h"
#include "base/memory.h"
#include "base/units.h"
#include "proto/limits.h"

enum {
    RECEIVE_BUFFER_BYTES = 4 * MIB,
    SEND_BUFFER_BYTES = 512 * KIB, /* short: what waits here only grows stale */
    MOST_SEGMENTS = 64,            /* before Linux 6.9 */
    MESSAGES_A_CALL = 32,
    SLOT_BYTES = 64 * KIB,
    MOST_PACKETS_A_TURN = 256
};

struct control_room {
    _Alignas(struct cmsghdr) uint8_t bytes[CMSG_SPACE(sizeof(int))];
};

int udp_open_descriptor(enum address_family family)
{
    return socket(family == ADDRESS_IPV6 ? AF_INET6 : AF_INET,
                  SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

bool udp_join_group(int fd, const struct address *group, unsigned interface)
{
    struct socket_address address = socket_address_from(group);
    struct group_req request = {.gr_interface = interface};
    memcpy(&request.gr_group, &address.any, address.size);
    return setsockopt(fd, group->family == ADDRESS_IPV6 ? IPPROTO_IPV6 : IPPROTO_IP,
                      MCAST_JOIN_GROUP, &request, sizeof request) == 0;
}

/* With CAP_NET_ADMIN the system's cap on buffers does not apply. */
static void ask_for_buffer(int fd, int forced_option, int option, int bytes)
{
    if (!socket_set_option(fd, SOL_SOCKET, forced_option, bytes))
        socket_set_option(fd, SOL_SOCKET, option, bytes);
}

void udp_socket_init(struct udp_socket *socket, int fd)
{
    int domain = AF_INET;
    socklen_t size = sizeof domain;
    getsockopt(fd, SOL_SOCKET, SO_DOMAIN, &domain, &size);
    *socket = (struct udp_socket){.fd = fd,
                                  .is_ipv6 = domain == AF_INET6,
                                  .segments = socket_set_option(fd, SOL_UDP, UDP_SEGMENT, 0)};
    ask_for_buffer(fd, SO_RCVBUFFORCE, SO_RCVBUF, RECEIVE_BUFFER_BYTES);
    ask_for_buffer(fd, SO_SNDBUFFORCE, SO_SNDBUF, SEND_BUFFER_BYTES);
}

void udp_socket_receive_runs(const struct udp_socket *socket)
{
    socket_set_option(socket->fd, SOL_UDP, UDP_GRO, 1);
}

uint32_t udp_socket_overflows(const struct udp_socket *socket)
{
    uint32_t memory[SK_MEMINFO_VARS] = {0};
    socklen_t size = sizeof memory;
    getsockopt(socket->fd, SOL_SOCKET, SO_MEMINFO, memory, &size);
    return memory[SK_MEMINFO_DROPS];
}

size_t udp_run_packets(const struct udp_run *run)
{
    return run->size ? (run->size + run->packet_size - 1) / run->packet_size : 1;
}

/* What is still to be sent. */
struct remainder {
    const struct udp_run *run, *end;
    size_t offset;
};

/* Takes as much as one message can carry. */
static struct udp_run take_message(struct remainder *rest, bool segments)
{
    const struct udp_run *run = rest->run;
    size_t packets = 1;
    if (segments && run->size > run->packet_size)
        packets = MAX(1, MIN(MOST_SEGMENTS, MOST_DATAGRAM_BYTES / run->packet_size));
    struct udp_run part = {run->bytes + rest->offset,
                           MIN(run->size - rest->offset, packets * run->packet_size),
                           run->packet_size};
    rest->offset += part.size;
    if (rest->offset == run->size) {
        rest->run++;
        rest->offset = 0;
    }
    return part;
}

static void ask_for_segments(struct msghdr *message, struct control_room *room, uint16_t size)
{
    *room = (struct control_room){0};
    message->msg_control = room->bytes;
    message->msg_controllen = CMSG_SPACE(sizeof size);
    struct cmsghdr *control = (struct cmsghdr *)(void *)room->bytes;
    control->cmsg_level = SOL_UDP;
    control->cmsg_type = UDP_SEGMENT;
    control->cmsg_len = CMSG_LEN(sizeof size);
    memcpy(CMSG_DATA(control), &size, sizeof size);
}

/* One system call. Returns how many messages went, or -1. */
static int send_messages(int fd, struct socket_address *to, struct remainder rest, bool segments)
{
    struct mmsghdr messages[MESSAGES_A_CALL];
    struct iovec vectors[MESSAGES_A_CALL];
    struct control_room controls[MESSAGES_A_CALL];
    unsigned count = 0;
    for (; count < MESSAGES_A_CALL && rest.run < rest.end; count++) {
        struct udp_run part = take_message(&rest, segments);
        vectors[count] = (struct iovec){(void *)part.bytes, part.size};
        messages[count].msg_hdr = (struct msghdr){.msg_name = &to->any,
                                                  .msg_namelen = to->size,
                                                  .msg_iov = &vectors[count],
                                                  .msg_iovlen = 1};
        if (part.size > part.packet_size)
            ask_for_segments(&messages[count].msg_hdr, &controls[count], part.packet_size);
    }
    return sendmmsg(fd, messages, count, 0);
}

size_t udp_socket_send(struct udp_socket *socket, const struct address *to,
                       const struct udp_run *runs, size_t count)
{
    /* Linux lets a dual-stack UDP socket send to a plain IPv4 address. */
    struct socket_address destination = socket_address_from(to);
    struct remainder rest = {runs, runs + count, 0};
    bool segments = socket->segments;
    size_t packets = 0;
    while (rest.run < rest.end) {
        int sent = send_messages(socket->fd, &destination, rest, segments);
        if (sent < 0) {
            /* This route cannot segment: it has no checksum offload, or too small an MTU. */
            if (!segments || (errno != EIO && errno != EINVAL && errno != EMSGSIZE))
                break;
            segments = false;
        }
        for (; sent > 0; sent--) {
            struct udp_run part = take_message(&rest, segments);
            packets += udp_run_packets(&part);
        }
    }
    return packets;
}

/* Pages of a slot that no packet reaches are never touched, and so cost no memory. */
struct udp_inbox {
    struct mmsghdr messages[MESSAGES_A_CALL];
    struct iovec vectors[MESSAGES_A_CALL];
    struct socket_address sources[MESSAGES_A_CALL];
    struct control_room controls[MESSAGES_A_CALL];
    uint8_t slots[MESSAGES_A_CALL][SLOT_BYTES];
};

static void clear_slot(struct udp_inbox *inbox, size_t slot)
{
    inbox->vectors[slot] = (struct iovec){inbox->slots[slot], SLOT_BYTES};
    inbox->messages[slot].msg_hdr = (struct msghdr){.msg_name = &inbox->sources[slot].any,
                                                    .msg_namelen = sizeof(struct sockaddr_in6),
                                                    .msg_iov = &inbox->vectors[slot],
                                                    .msg_iovlen = 1,
                                                    .msg_control = inbox->controls[slot].bytes,
                                                    .msg_controllen = sizeof(struct control_room)};
}

struct udp_inbox *udp_inbox_new(void)
{
    struct udp_inbox *inbox = memory_new(1, sizeof *inbox);
    for (size_t slot = 0; slot < MESSAGES_A_CALL; slot++)
        clear_slot(inbox, slot);
    return inbox;
}

/* The size of the packets in a run, or 0 if the message is one packet. */
static int run_packet_size(struct msghdr *message)
{
    int size = 0;
    const struct cmsghdr *control = CMSG_FIRSTHDR(message);
    if (control && control->cmsg_level == SOL_UDP && control->cmsg_type == UDP_GRO)
        memcpy(&size, CMSG_DATA(control), sizeof size);
    return size;
}

/* Returns how many packets the message held. */
static size_t hand_over(struct mmsghdr *message, udp_arrival_handler *handler, void *context)
{
    struct udp_arrival arrival = {.from = socket_address_to(message->msg_hdr.msg_name),
                                  .bytes = message->msg_hdr.msg_iov->iov_base};
    int packet_size = run_packet_size(&message->msg_hdr);
    size_t rest = message->msg_len, packets = 0;
    do {
        arrival.size = packet_size > 0 ? MIN(rest, (size_t)packet_size) : rest;
        handler(context, &arrival);
        arrival.bytes += arrival.size;
        rest -= arrival.size;
        packets++;
    } while (rest > 0);
    return packets;
}

void udp_socket_receive(const struct udp_socket *socket, struct udp_inbox *inbox,
                        udp_arrival_handler *handler, void *context)
{
    int count = MESSAGES_A_CALL;
    for (size_t packets = 0; count == MESSAGES_A_CALL && packets < MOST_PACKETS_A_TURN;) {
        count = recvmmsg(socket->fd, inbox->messages, MESSAGES_A_CALL, 0, NULL);
        for (int slot = 0; slot < count; slot++) {
            packets += hand_over(&inbox->messages[slot], handler, context);
            clear_slot(inbox, slot);
        }
    }
}
