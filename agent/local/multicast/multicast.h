/* Transparent IP multicast: each address in the configured ranges is a group of that name, whose
 * datagrams are whole IP packets. */
#pragma once

#include "agent/local/service.h"

extern const struct service multicast_service;
