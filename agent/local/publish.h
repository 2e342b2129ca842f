/* The request "publish" on the control socket. */
#pragma once

#include "agent/local/service.h"

extern const struct service publish_service;
