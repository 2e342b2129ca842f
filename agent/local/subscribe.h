/* The request "subscribe" on the control socket. */
#pragma once

#include "agent/local/service.h"

extern const struct service subscribe_service;
