/* What is being sent: the paths given, listed and hashed once, and then read block by block. */
#pragma once

#include "proto/manifest.h"

struct catalog;

struct catalog_summary {
    struct layout layout;
    size_t files, folders;
    char *const *skipped; /* the paths of symbolic links and special files, made printable */
    size_t skipped_count;
};

/* Lists the paths and all below them. NULL with the reason. */
struct catalog *catalog_new(char *const *paths, size_t count, struct error *error);
void catalog_free(struct catalog *catalog);
/* The layout's manifest_bytes is known only after catalog_hash(). */
struct catalog_summary catalog_summary(const struct catalog *catalog);
/* This and the next fail for a file that cannot be read, or has changed since it was listed. */
bool catalog_hash(struct catalog *catalog, digest_observer *observer, void *context,
                  struct error *error);
bool catalog_fill(struct catalog *catalog, struct chunk *block, struct error *error);
