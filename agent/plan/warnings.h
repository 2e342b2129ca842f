/* What an operator should know of plans and of the settings behind them. */
#pragma once

#include "agent/gossip/hosts.h"
#include "agent/plan/plan.h"

typedef void warning_listener(void *context, const char *text);

/* Appends who is left out and why, for an entry that leaves some out. */
void warnings_describe_unattached(const struct plan_entry *entry, struct buffer *text);
/* Gives at most a few of each kind. `plan` may be NULL. */
void warnings_list(const struct gossip *gossip, const struct plan *plan, warning_listener *warn,
                   void *context);
