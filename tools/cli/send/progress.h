/* A progress bar on standard error. Where that is no terminal, it shows nothing. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct progress {
    bool is_wanted, is_shown;
    uint64_t total_bytes, shown_bytes;
    int64_t shown_us, measured_us;
    double bytes_per_second; /* smoothed */
};

void progress_begin(struct progress *progress, uint64_t total_bytes);
/* It redraws a few times a second at most. */
void progress_show(struct progress *progress, const char *label, uint64_t bytes);
/* Wipes the line. */
void progress_end(struct progress *progress);
