#include "solver/readers/read.h"

#include <string.h>

#include "base/file.h"
#include "base/text.h"
#include "base/units.h"
#include "solver/readers/formats.h"

#define MOST_FILE_BYTES (512 * MIB)

enum {
    OPENING_LINES = 64 /* where a format's keywords are looked for */
};

static const struct format {
    const char *name;
    bool (*read)(char *text, struct instance *instance, struct error *error);
} formats[] = {
    {"stp", stp_read},
    {"tsplib", tsplib_read},
    {"json", links_read},
    {"table", table_read},
    {"matrix", table_read_matrix},
    {"edges", table_read_edges},
    {"counted", classic_read_counted},
    {"triangle", classic_read_triangle},
    {"points", classic_read_points},
};

/* Whether the line starts with `keyword` and then, blanks aside, with `next`. */
static bool opens_with(const char *line, const char *keyword, const char *next)
{
    size_t length = strlen(keyword);
    if (strncasecmp(line, keyword, length) != 0)
        return false;
    line += length;
    return strncasecmp(line + strspn(line, " \t"), next, strlen(next)) == 0;
}

static const char *detect_format(const char *text)
{
    const char *line = text + strspn(text, " \t\n");
    if (*line == '{' || opens_with(line, "[", "{") || opens_with(line, "[", "\n"))
        return "json";
    for (size_t i = 0; i < OPENING_LINES && *line; i++) {
        if (opens_with(line, "33D32945", "") || opens_with(line, "SECTION", "Graph") ||
            opens_with(line, "SECTION", "Comment"))
            return "stp";
        if (opens_with(line, "DIMENSION", ":") || opens_with(line, "EDGE_WEIGHT_TYPE", "") ||
            opens_with(line, "NODE_COORD_SECTION", ""))
            return "tsplib";
        line = strchrnul(line, '\n');
        line += strspn(line, " \t\n");
    }
    const char *classic = classic_format(text);
    return classic ? classic : "table";
}

static bool read_text(char *text, const char *format, struct instance *instance,
                      struct error *error)
{
    format = format ? format : detect_format(text);
    for (size_t i = 0; i < COUNT_OF(formats); i++) {
        if (strcmp(format, formats[i].name) == 0)
            return formats[i].read(text, instance, error) &&
                   (instance->nodes.count || error_set(error, "there are no nodes"));
    }
    error_set(error, "%s", formats[0].name);
    for (size_t i = 1; i < COUNT_OF(formats); i++)
        error_prefix(error, "%s, ", formats[i].name);
    return error_prefix(error, "unknown format '%s'; use one of ", format);
}

static bool is_unpacked(const uint8_t *bytes, size_t size, struct error *error)
{
    static const struct {
        const char *magic, *advice;
    } packings[] = {
        {"PK\3\4", "a spreadsheet or ZIP archive; save the table as CSV"},
        {"\xd0\xcf\x11\xe0", "a spreadsheet; save the table as CSV"},
        {"\x1f\x8b", "compressed; unpack it with gunzip"},
    };
    for (size_t i = 0; i < COUNT_OF(packings); i++) {
        size_t length = strlen(packings[i].magic);
        if (size >= length && memcmp(bytes, packings[i].magic, length) == 0)
            return error_set(error, "this is %s", packings[i].advice);
    }
    return true;
}

bool read_instance(const uint8_t *bytes, size_t size, const char *format, struct instance *instance,
                   struct error *error)
{
    struct buffer text = {0};
    size_t guessed_line = 0;
    bool done = is_unpacked(bytes, size, error) &&
                text_decode(bytes, size, &text, &guessed_line, error) &&
                (text.size || error_set(error, "the file is empty"));
    if (guessed_line)
        instance_note(instance, "line %zu is not UTF-8, and is read as Windows-1252", guessed_line);
    done = done && read_text((char *)text.bytes, format, instance, error);
    buffer_free(&text);
    return done;
}

bool read_instance_file(const char *path, const char *format, struct instance *instance,
                        struct error *error)
{
    struct buffer content = {0};
    bool done = file_read(path, MOST_FILE_BYTES, &content, error) &&
                (read_instance(content.bytes, content.size, format, instance, error) ||
                 error_prefix(error, "%s: ", strcmp(path, "-") == 0 ? "standard input" : path));
    buffer_free(&content);
    if (!done)
        text_make_printable(error->text);
    return done;
}
