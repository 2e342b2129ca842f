/* The frames of streams and datagrams from a faulty member. */
#include "tests/fuzz/faulty_member.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
    faulty_member_run((struct fault_scope){.first = FRAME_BATCH, .last = FRAME_DATAGRAMS + 15},
                      bytes, size);
    return 0;
}
