/* What the reports on plans share. */
#pragma once

#include <jansson.h>

#include "agent/local/service.h"

/* In the units of the configuration: milliseconds, where it is measured. */
json_t *plan_json_cost(int64_t cost);
/* The link from a node's parent to it. */
json_t *plan_json_edge(const struct tree *tree, uint32_t node);
/* The request's "group", or `absent`. False, with the reason, for a bad name. */
bool plan_json_group(const json_t *request, const char *absent, const char **group,
                     struct error *error);
/* The entry of the request's group, or of `all`. NULL, with the reason, if there is none. */
const struct plan_entry *plan_json_entry(const struct agent *agent, const json_t *request,
                                         struct error *error);
