/* From a file in any known format and encoding to an instance. */
#pragma once

#include "solver/readers/instance.h"

/* Fills an empty instance, which the caller frees even after a failure. `format` is the name of
 * one, or NULL to tell it from the content. Errors name the line and the cause. */
bool read_instance(const uint8_t *bytes, size_t size, const char *format, struct instance *instance,
                   struct error *error);
/* The same from a file, which errors name too. "-" is standard input. */
bool read_instance_file(const char *path, const char *format, struct instance *instance,
                        struct error *error);
