#include "agent/local/multicast/netlink.h"

#include <errno.h>
#include <linux/netconf.h>
#include <linux/rtnetlink.h>
#include <net/if.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
    MESSAGE_BYTES = 1024 /* more than any request here, or its answer */
};

union message {
    struct nlmsghdr header;
    uint8_t bytes[MESSAGE_BYTES];
};

static void begin(union message *message, uint16_t type, uint16_t flags, const void *body,
                  size_t size)
{
    memset(message, 0, sizeof *message);
    message->header = (struct nlmsghdr){
        .nlmsg_len = NLMSG_SPACE(size), .nlmsg_type = type, .nlmsg_flags = NLM_F_REQUEST | flags};
    memcpy(message->bytes + NLMSG_HDRLEN, body, size);
}

static struct rtattr *add(union message *message, uint16_t type, const void *value, size_t size)
{
    struct rtattr *attribute =
        (struct rtattr *)(void *)(message->bytes + message->header.nlmsg_len);
    *attribute = (struct rtattr){.rta_len = RTA_LENGTH(size), .rta_type = type};
    if (size)
        memcpy(RTA_DATA(attribute), value, size);
    message->header.nlmsg_len += RTA_SPACE(size);
    return attribute;
}

static void add_number(union message *message, uint16_t type, uint32_t value)
{
    add(message, type, &value, sizeof value);
}

/* Makes an attribute hold all that was added after it. */
static void enclose(union message *message, struct rtattr *attribute)
{
    attribute->rta_len = message->bytes + message->header.nlmsg_len - (uint8_t *)attribute;
}

/* The kernel answers before send() returns. The answer replaces the request. */
static bool exchange(union message *message)
{
    int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE);
    if (fd < 0)
        return false;
    int failure = 0;
    if (send(fd, message, message->header.nlmsg_len, 0) < 0 ||
        recv(fd, message, sizeof *message, MSG_DONTWAIT) < 0)
        failure = errno;
    else if (message->header.nlmsg_len > sizeof *message)
        failure = EMSGSIZE;
    else if (message->header.nlmsg_type == NLMSG_ERROR)
        failure = -((struct nlmsgerr *)NLMSG_DATA(&message->header))->error;
    close(fd);
    errno = failure;
    return failure == 0;
}

/* Copies `size` bytes from `offset` in an attribute of the answer. */
static bool get(union message *message, size_t body_size, uint16_t type, size_t offset, void *value,
                size_t size)
{
    struct rtattr *at = (struct rtattr *)(void *)(message->bytes + NLMSG_SPACE(body_size));
    int rest = (int)message->header.nlmsg_len - (int)NLMSG_SPACE(body_size);
    for (; RTA_OK(at, rest); at = RTA_NEXT(at, rest)) {
        if (at->rta_type == type && RTA_PAYLOAD(at) >= offset + size) {
            memcpy(value, (uint8_t *)RTA_DATA(at) + offset, size);
            return true;
        }
    }
    errno = ENODATA;
    return false;
}

bool netlink_raise_device(unsigned device, uint32_t mtu, uint32_t queue_packets)
{
    struct ifinfomsg link = {.ifi_index = (int)device, .ifi_flags = IFF_UP, .ifi_change = IFF_UP};
    union message message;
    begin(&message, RTM_SETLINK, NLM_F_ACK, &link, sizeof link);
    add_number(&message, IFLA_MTU, mtu);
    add_number(&message, IFLA_TXQLEN, queue_packets);
    return exchange(&message);
}

bool netlink_set_ipv4(unsigned device, uint16_t setting, uint32_t value)
{
    struct ifinfomsg link = {.ifi_index = (int)device};
    union message message;
    begin(&message, RTM_SETLINK, NLM_F_ACK, &link, sizeof link);
    struct rtattr *families = add(&message, IFLA_AF_SPEC, NULL, 0);
    struct rtattr *family = add(&message, AF_INET, NULL, 0);
    struct rtattr *settings = add(&message, IFLA_INET_CONF, NULL, 0);
    add_number(&message, setting, value);
    enclose(&message, settings);
    enclose(&message, family);
    enclose(&message, families);
    return exchange(&message);
}

bool netlink_change_address(bool adds, unsigned device, const struct address *address)
{
    struct ifaddrmsg body = {.ifa_family = AF_INET,
                             .ifa_prefixlen = 32,
                             .ifa_scope = RT_SCOPE_HOST,
                             .ifa_index = device};
    union message message;
    begin(&message, adds ? RTM_NEWADDR : RTM_DELADDR, NLM_F_ACK | (adds ? NLM_F_CREATE : 0), &body,
          sizeof body);
    add(&message, IFA_LOCAL, address->bytes, address_size(address));
    return exchange(&message) || errno == EEXIST;
}

static void begin_route(union message *message, bool adds, unsigned device,
                        const struct config_range *range, uint32_t metric)
{
    /* IPv6 has every device's own route for multicast in the local table, which is read first. */
    bool is_ipv4 = range->prefix.family == ADDRESS_IPV4;
    struct rtmsg route = {.rtm_family = is_ipv4 ? AF_INET : AF_INET6,
                          .rtm_dst_len = range->bits,
                          .rtm_table = is_ipv4 ? RT_TABLE_MAIN : RT_TABLE_LOCAL,
                          .rtm_protocol = adds ? RTPROT_STATIC : RTPROT_UNSPEC,
                          .rtm_scope = RT_SCOPE_LINK,
                          .rtm_type = is_ipv4 ? RTN_UNICAST : RTN_MULTICAST};
    begin(message, adds ? RTM_NEWROUTE : RTM_DELROUTE, NLM_F_ACK | (adds ? NLM_F_CREATE : 0),
          &route, sizeof route);
    add(message, RTA_DST, range->prefix.bytes, address_size(&range->prefix));
    add_number(message, RTA_OIF, device);
    add_number(message, RTA_PRIORITY, metric);
}

bool netlink_add_route(unsigned device, const struct config_range *range, uint32_t metric,
                       const struct address *source)
{
    union message message;
    begin_route(&message, true, device, range, metric);
    if (source && source->family != ADDRESS_NONE)
        add(&message, RTA_PREFSRC, source->bytes, address_size(source));
    return exchange(&message) || errno == EEXIST;
}

bool netlink_remove_route(unsigned device, const struct config_range *range, uint32_t metric)
{
    union message message;
    begin_route(&message, false, device, range, metric);
    return exchange(&message);
}

bool netlink_get_owner(const struct address *source, uint32_t *device)
{
    static const uint8_t ALL_HOSTS[] = {224, 0, 0, 1};
    struct rtmsg route = {.rtm_family = AF_INET, .rtm_dst_len = 32, .rtm_src_len = 32};
    union message message;
    begin(&message, RTM_GETROUTE, 0, &route, sizeof route);
    add(&message, RTA_DST, ALL_HOSTS, sizeof ALL_HOSTS);
    add(&message, RTA_SRC, source->bytes, address_size(source));
    return exchange(&message) && get(&message, sizeof route, RTA_OIF, 0, device, sizeof *device);
}

bool netlink_get_common_filter(uint32_t *value)
{
    struct netconfmsg body = {.ncm_family = AF_INET};
    union message message;
    begin(&message, RTM_GETNETCONF, 0, &body, sizeof body);
    add_number(&message, NETCONFA_IFINDEX, (uint32_t)NETCONFA_IFINDEX_ALL);
    return exchange(&message) &&
           get(&message, sizeof body, NETCONFA_RP_FILTER, 0, value, sizeof *value);
}

bool netlink_get_overflows(unsigned device, uint64_t *count)
{
    struct if_stats_msg body = {.ifindex = device,
                                .filter_mask = IFLA_STATS_FILTER_BIT(IFLA_STATS_LINK_64)};
    union message message;
    begin(&message, RTM_GETSTATS, 0, &body, sizeof body);
    return exchange(&message) &&
           get(&message, sizeof body, IFLA_STATS_LINK_64,
               offsetof(struct rtnl_link_stats64, tx_dropped), count, sizeof *count);
}

int netlink_watch_changes(void)
{
    struct sockaddr_nl address = {.nl_family = AF_NETLINK,
                                  .nl_groups = RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR |
                                               1U << (RTNLGRP_IPV4_NETCONF - 1)};
    int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE);
    if (fd < 0 || bind(fd, (struct sockaddr *)&address, sizeof address) == 0)
        return fd;
    close(fd);
    return -1;
}
