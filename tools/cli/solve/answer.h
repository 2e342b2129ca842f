/* A solution as the JSON that `coppice solve` prints and draws. */
#pragma once

#include <jansson.h>

#include "solver/readers/instance.h"

/* Returns a new reference. */
json_t *answer_json(const struct instance *instance, const struct coppice_solution *solution,
                    double seconds);
