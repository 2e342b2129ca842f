/* Rereading the configuration and the keys, on SIGHUP and on the request "reload". */
#pragma once

#include "agent/local/service.h"

extern const struct service reload_service;

/* Applies the file whole, or logs why not and changes nothing. */
bool reload_now(struct agent *agent, struct error *error);
