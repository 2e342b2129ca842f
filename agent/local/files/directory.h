/* A receiver's directory, reached only through a manifest's entries. Each path is opened one
 * component at a time and no symbolic link is followed, so nothing leads outside. Every call
 * blocks.
 */
#pragma once

#include <sys/stat.h>

#include "proto/manifest.h"

enum {
    /* Past this many files or folders, one sync of the file system is quicker than one of each. */
    MOST_SINGLE_SYNCS = 16
};

struct directory;

/* Makes the directory if it is missing. The manifest must outlive it. NULL with the reason. */
struct directory *directory_open(const char *path, const struct manifest *manifest,
                                 struct error *error);
/* Accepts NULL. */
void directory_close(struct directory *directory);
int directory_descriptor(const struct directory *directory);
/* Sets the error to "cannot VERB PATH: " and what errno says. Returns false. */
bool directory_blame(const struct directory *directory, uint32_t index, const char *verb,
                     struct error *error);

/* After a pause: a folder that is still open may have been moved away meanwhile. */
void directory_look_again(struct directory *directory);
/* The regular file in the entry's place, open for reading, if it has the entry's size; else -1. */
int directory_open_file(struct directory *directory, uint32_t index, struct stat *status);
/* Makes sure that the folder is there. */
bool directory_make_folder(struct directory *directory, uint32_t index, struct error *error);
/* Renames a file into the entry's place. */
bool directory_move_in(struct directory *directory, uint32_t index, int from_folder,
                       const char *from_name, struct error *error);
/* Gives the folders their modes and times, and syncs those that have changed. */
bool directory_settle(struct directory *directory, struct error *error);

/* Whether a file or folder has the entry's mode and time. */
bool attributes_match(const struct manifest_entry *entry, const struct stat *status);
/* Fails with errno set. */
bool attributes_apply(const struct manifest_entry *entry, int fd);
