/* A table in aligned columns. All zero is empty. */
#pragma once

#include "base/buffer.h"

struct columns {
    struct buffer cells;
};

/* Adds a row, with a tab between its cells. The first row is the heading. */
void columns_row(struct columns *columns, const char *format, ...) PRINTF_LIKE(2, 3);
/* Prints the table to standard output, and frees it. */
void columns_print(struct columns *columns);
