#include "agent/local/files/staging.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/text.h"

/* The version of the format. Partials of any other are never resumed, and age out. */
#define PARTIAL_PREFIX "v1-"
#define LEAST_RESUMABLE_BYTES (4 * MIB)
#define OPEN_FLAGS (O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC)

enum {
    MOST_STALE_PARTIALS = 8,
    PARTIAL_LIFE_SECONDS = 7 * 24 * 60 * 60,
    /* A transfer that was interrupted a moment ago may not have let go of its partial yet. */
    LOCK_WAITS = 100,
    LOCK_WAIT_US = 20000,
    /* Another transfer's sweep can remove a folder between its making and its locking. */
    FOLDER_ATTEMPTS = 8
};

struct staging {
    int directory, folder, work;
    const struct manifest *manifest;
    unsigned lock_waits_left;
};

static int open_folder(int parent, const char *name)
{
    return openat(parent, name, O_RDONLY | O_DIRECTORY | OPEN_FLAGS);
}

/* Locks it, if it still has that name: its last holder may have moved it into place. */
static bool claim(int folder, const char *name, int fd, struct stat *status)
{
    struct stat named;
    return flock(fd, LOCK_EX | LOCK_NB) == 0 && fstat(fd, status) == 0 &&
           fstatat(folder, name, &named, AT_SYMLINK_NOFOLLOW) == 0 &&
           named.st_ino == status->st_ino;
}

static void close_folders(struct staging *staging)
{
    if (staging->work >= 0)
        close(staging->work);
    if (staging->folder >= 0)
        close(staging->folder);
    staging->work = staging->folder = -1;
}

static bool make_folders(struct staging *staging)
{
    uint64_t token;
    char name[STAGED_NAME_SIZE];
    struct stat status;
    if (getrandom(&token, sizeof token, 0) < 0 ||
        (mkdirat(staging->directory, STAGING_NAME, S_IRWXU) != 0 && errno != EEXIST))
        return false;
    snprintf(name, sizeof name, "work-%016llx", (unsigned long long)token);
    staging->folder = open_folder(staging->directory, STAGING_NAME);
    if (staging->folder < 0 || mkdirat(staging->folder, name, S_IRWXU) != 0)
        return false;
    staging->work = open_folder(staging->folder, name);
    return staging->work >= 0 && claim(staging->folder, name, staging->work, &status);
}

static bool open_folders(struct staging *staging)
{
    for (int i = 0; i < FOLDER_ATTEMPTS && staging->work < 0; i++) {
        if (!make_folders(staging))
            close_folders(staging);
    }
    return staging->work >= 0;
}

struct staging *staging_new(int directory, const struct manifest *manifest)
{
    struct staging *staging = memory_new(1, sizeof *staging);
    *staging = (struct staging){directory, -1, -1, manifest, LOCK_WAITS};
    return staging;
}

void staging_free(struct staging *staging)
{
    if (!staging)
        return;
    close_folders(staging);
    staging_sweep(staging->directory);
    free(staging);
}

int staging_locate(const struct staging *staging, uint32_t index, struct staged file,
                   char name[STAGED_NAME_SIZE])
{
    if (!file.is_partial) {
        snprintf(name, STAGED_NAME_SIZE, "%u", index);
        return staging->work;
    }
    char *at = stpcpy(name, PARTIAL_PREFIX);
    for (size_t i = 0; i < DIGEST_BYTES; i++)
        at += snprintf(at, sizeof "ff", "%02x", staging->manifest->entries.items[index].digest[i]);
    return staging->folder;
}

static bool open_partial(struct staging *staging, uint32_t index, int flags, struct staged *file,
                         struct stat *status)
{
    if (staging->manifest->entries.items[index].size < LEAST_RESUMABLE_BYTES ||
        !open_folders(staging))
        return false;
    char name[STAGED_NAME_SIZE];
    struct staged partial = {.is_partial = true};
    int folder = staging_locate(staging, index, partial, name);
    partial.fd = openat(folder, name, O_RDWR | OPEN_FLAGS | flags, S_IRUSR | S_IWUSR);
    if (partial.fd < 0)
        return false;
    bool claimed;
    while (!(claimed = claim(folder, name, partial.fd, status)) && errno == EWOULDBLOCK &&
           !(flags & O_CREAT) && staging->lock_waits_left) {
        staging->lock_waits_left--;
        usleep(LOCK_WAIT_US);
    }
    /* With a second link, writing to it would change a file somewhere else. */
    if (!claimed || !S_ISREG(status->st_mode) || status->st_nlink != 1) {
        close(partial.fd);
        return false;
    }
    *file = partial;
    return true;
}

uint64_t staging_resume(struct staging *staging, uint32_t index, struct staged *file)
{
    struct stat status;
    return open_partial(staging, index, 0, file, &status) ? (uint64_t)status.st_size : 0;
}

bool staging_create(struct staging *staging, uint32_t index, struct staged *file)
{
    struct stat status;
    if (open_partial(staging, index, O_CREAT, file, &status))
        return ftruncate(file->fd, 0) == 0;
    *file = (struct staged){.fd = -1};
    if (!open_folders(staging))
        return false;
    char name[STAGED_NAME_SIZE];
    int folder = staging_locate(staging, index, *file, name);
    file->fd = openat(folder, name, O_RDWR | O_CREAT | O_EXCL | OPEN_FLAGS, S_IRUSR | S_IWUSR);
    return file->fd >= 0;
}

/* Sweeping. */

struct leftover {
    char name[NAME_MAX + 1];
    time_t modified;
};

static const char *next_name(DIR *listing)
{
    for (const struct dirent *entry; listing && (entry = readdir(listing));) {
        if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0)
            return entry->d_name;
    }
    return NULL;
}

static DIR *list_folder(int parent, const char *name)
{
    int fd = open_folder(parent, name);
    DIR *listing = fd < 0 ? NULL : fdopendir(fd);
    if (fd >= 0 && !listing)
        close(fd);
    return listing;
}

static void remove_work(int folder, const char *name)
{
    struct stat status;
    DIR *listing = list_folder(folder, name);
    if (!listing)
        return;
    if (claim(folder, name, dirfd(listing), &status)) {
        for (const char *file; (file = next_name(listing));)
            unlinkat(dirfd(listing), file, 0);
        unlinkat(folder, name, AT_REMOVEDIR);
    }
    closedir(listing);
}

static void remove_partial(int folder, const char *name)
{
    struct stat status;
    int fd = openat(folder, name, O_RDONLY | OPEN_FLAGS);
    if (fd < 0 ? errno == EACCES : claim(folder, name, fd, &status))
        unlinkat(folder, name, 0);
    if (fd >= 0)
        close(fd);
}

/* Puts a partial among the newest, and removes the one for which that leaves no room. */
static void keep_if_new(int folder, struct leftover newest[MOST_STALE_PARTIALS],
                        struct leftover partial)
{
    for (size_t i = 0; i < MOST_STALE_PARTIALS; i++) {
        if (partial.modified > newest[i].modified) {
            struct leftover older = newest[i];
            newest[i] = partial;
            partial = older;
        }
    }
    if (*partial.name)
        remove_partial(folder, partial.name);
}

void staging_sweep(int directory)
{
    DIR *listing = list_folder(directory, STAGING_NAME);
    if (!listing)
        return;
    int folder = dirfd(listing);
    struct leftover newest[MOST_STALE_PARTIALS];
    for (size_t i = 0; i < MOST_STALE_PARTIALS; i++)
        newest[i] = (struct leftover){.modified = time(NULL) - PARTIAL_LIFE_SECONDS};
    for (const char *name; (name = next_name(listing));) {
        struct stat status;
        if (fstatat(folder, name, &status, AT_SYMLINK_NOFOLLOW) != 0)
            continue;
        struct leftover partial = {.modified = status.st_mtime};
        text_copy(partial.name, sizeof partial.name, name);
        if (S_ISDIR(status.st_mode))
            remove_work(folder, name);
        else if (S_ISREG(status.st_mode))
            keep_if_new(folder, newest, partial);
        else
            unlinkat(folder, name, 0);
    }
    closedir(listing);
    unlinkat(directory, STAGING_NAME, AT_REMOVEDIR);
}
