/* An IP address and port as plain data, which code without sockets can hold, compare and hash. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum address_family {
    ADDRESS_NONE = 0,
    ADDRESS_IPV4 = 4,
    ADDRESS_IPV6 = 6
};

/* It has no padding, and unused bytes are zero, so it can be a key in a map. */
struct address {
    uint16_t family; /* enum address_family */
    uint16_t port;
    uint8_t bytes[16]; /* in network order; IPv4 uses the first four */
};

struct address_text {
    char text[56];
};

/* Reads "192.0.2.7", "192.0.2.7:80", "::1" or "[::1]:80". Names are not addresses. */
bool address_parse(const char *text, uint16_t default_port, struct address *address);
/* With the port, unless that is 0. Use as `address_format(&address).text` within a statement. */
struct address_text address_format(const struct address *address);
/* 4, 16 or 0: how many of `bytes` count. */
unsigned address_size(const struct address *address);
bool address_equal(const struct address *a, const struct address *b);
bool address_is_any(const struct address *address);
bool address_is_loopback(const struct address *address);
bool address_is_multicast(const struct address *address);
