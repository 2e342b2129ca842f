/* One reader a format. Each fills an empty instance from decoded text, which it cuts up. Its
 * errors begin with the line, where there is one. */
#pragma once

#include "solver/readers/instance.h"

bool stp_read(char *text, struct instance *instance, struct error *error);
