/* The few requests to the kernel's routing socket that a device needs. They take CAP_NET_ADMIN and
 * nothing else, unlike writing to /proc/sys. All return false with errno set. */
#pragma once

#include "config/config.h"

bool netlink_raise_device(unsigned device, uint32_t mtu, uint32_t queue_packets);
/* `setting` is an IPV4_DEVCONF_ value. */
bool netlink_set_ipv4(unsigned device, uint16_t setting, uint32_t value);
/* An IPv4 address that the kernel never chooses as a source. Adding one that is there succeeds. */
bool netlink_change_address(bool adds, unsigned device, const struct address *address);
/* A route for multicast. Adding one that is there succeeds. */
bool netlink_change_route(bool adds, unsigned device, const struct config_range *range,
                          uint32_t metric);
/* net.ipv4.conf.all.rp_filter. */
bool netlink_get_common_filter(uint32_t *value);
/* Packets that the device had no room for. */
bool netlink_get_overflows(unsigned device, uint64_t *count);
/* A descriptor that becomes readable when an IPv4 setting changes, or -1. */
int netlink_watch_ipv4_settings(void);
