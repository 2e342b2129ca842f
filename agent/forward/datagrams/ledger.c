#include "agent/forward/datagrams/ledger.h"

#include "base/units.h"

void ledger_add_packet(struct ledger *ledger, uint16_t round, size_t size, size_t datagrams)
{
    struct tally *arrived = &ledger->arrived[round % LEDGER_ROUNDS];
    if (arrived->round != round)
        *arrived = (struct tally){.round = round};
    arrived->datagrams += datagrams;
    arrived->bytes += size;
    arrived->largest_bytes = MAX(arrived->largest_bytes, size);
    ledger->received += datagrams;
}

static bool is_later(const struct tally *a, const struct tally *b)
{
    return (int16_t)(a->round - b->round) > 0;
}

bool ledger_saw_largest(const struct ledger *ledger, const struct tally *sent)
{
    for (size_t i = 0; i < LEDGER_ROUNDS; i++) {
        const struct tally *arrived = &ledger->arrived[i];
        if (!is_later(sent, arrived) && arrived->largest_bytes >= sent->largest_bytes)
            return true;
    }
    return false;
}

uint64_t ledger_arrived_bytes(const struct ledger *ledger, uint16_t round)
{
    const struct tally *arrived = &ledger->arrived[round % LEDGER_ROUNDS];
    return arrived->round == round ? arrived->bytes : 0;
}

uint64_t ledger_settle(struct ledger *ledger, const struct tally *sent)
{
    uint64_t accounted = ledger->received + ledger->lost;
    for (size_t i = 0; i < LEDGER_ROUNDS; i++) {
        if (is_later(&ledger->arrived[i], sent))
            accounted -= ledger->arrived[i].datagrams;
        else
            ledger->arrived[i] = (struct tally){0};
    }
    uint64_t lost = sent->datagrams - MIN(sent->datagrams, accounted);
    ledger->lost += lost;
    return lost;
}
