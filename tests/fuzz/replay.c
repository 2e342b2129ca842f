/* Stands in for libFuzzer in an ordinary build: runs a target on every file in a folder. */
#include <dirent.h>
#include <stdio.h>

#include "base/file.h"
#include "base/memory.h"
#include "base/units.h"
#include "tests/fuzz/fuzz.h"

static bool replay(const char *folder, const char *name)
{
    struct buffer path = {0}, content = {0};
    struct error error;
    buffer_printf(&path, "%s/%s", folder, name);
    fprintf(stderr, "%s\n", buffer_text(&path));
    bool read = file_read(buffer_text(&path), 16 * MIB, &content, &error);
    if (read) {
        /* A copy with no spare room, so that the sanitizer sees a read past the end. */
        uint8_t *bytes = memory_copy(buffer_text(&content), content.size);
        LLVMFuzzerTestOneInput(bytes, content.size);
        free(bytes);
    }
    buffer_free(&path);
    buffer_free(&content);
    return read;
}

int main(int argc, char **argv)
{
    DIR *folder = argc == 2 ? opendir(argv[1]) : NULL;
    unsigned passed = 0, failed = 0;
    for (struct dirent *entry; folder && (entry = readdir(folder));) {
        if (entry->d_name[0] != '.')
            ++*(replay(argv[1], entry->d_name) ? &passed : &failed);
    }
    if (folder)
        closedir(folder);
    printf("%u inputs replayed, %u unreadable\n", passed, failed);
    return passed == 0 || failed > 0;
}
