#include "solver/readers/read.h"

#include <string.h>

#include "base/file.h"
#include "base/text.h"
#include "base/units.h"
#include "solver/readers/formats.h"

#define MOST_FILE_BYTES (512 * MIB)

bool read_instance(const uint8_t *bytes, size_t size, const char *format UNUSED,
                   struct instance *instance, struct error *error)
{
    struct buffer text = {0};
    bool done = text_decode(bytes, size, &text, NULL, error) &&
                (text.size ? stp_read((char *)text.bytes, instance, error)
                           : error_set(error, "the file is empty"));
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
