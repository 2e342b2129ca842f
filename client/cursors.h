/* Where a subscriber stands in each stream, and that as text:
 *
 *     {"version": 1, "group": "orders", "time": 1790000000.5,
 *      "streams": [{"stream": "5f0e...c2-1", "publisher": "db-1", "next": 4021, "ended": false}]}
 */
#pragma once

#include <jansson.h>

#include "base/buffer.h"
#include "base/map.h"
#include "proto/batch.h"

struct place {
    struct stream_id stream;
    struct stream_text name;
    char publisher[HOST_NAME_SIZE];
    uint64_t next;
    bool ended;
};

/* All zero is empty. */
struct cursors {
    struct map places;
    int64_t time_us; /* since 1970: when they were last up to date */
};

/* Leaves it empty. */
void cursors_free(struct cursors *cursors);
struct place *cursors_find(const struct cursors *cursors, const struct stream_id *stream);
/* The stream must have none yet. */
struct place *cursors_add(struct cursors *cursors, const struct stream_id *stream,
                          const char *publisher, uint64_t next);
void cursors_remove(struct cursors *cursors, const struct stream_id *stream);

/* The list "streams"; a request has no use for the publishers' names. */
json_t *cursors_list(const struct cursors *cursors, bool with_publishers);
void cursors_format(const struct cursors *cursors, const char *group, struct buffer *text);
bool cursors_parse(struct cursors *cursors, const char *group, const char *text,
                   struct error *error);
