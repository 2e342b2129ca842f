/* Bridges: plain UDP into a group and out of it, unicast or multicast, without privileges. */
#pragma once

#include "agent/local/service.h"

extern const struct service bridges_service;
