#include "agent/gossip/findings.h"

#include "agent/gossip/peers.h"
#include "agent/gossip/reach.h"
#include "agent/gossip/seeds.h"

const struct dial_result *findings_next_seed(const struct gossip *gossip, size_t *cursor)
{
    return seeds_next(gossip->seeds, cursor);
}

const struct dial_result *findings_next_own_address(const struct gossip *gossip, size_t *cursor)
{
    return reach_next(gossip->reach, cursor);
}

const struct record *findings_next_without_udp(const struct gossip *gossip, size_t *cursor)
{
    const struct peer *peer;
    while ((peer = peers_next(gossip->peers, cursor))) {
        const struct record *record = gossip_running(gossip, peer->tag);
        if (record && peer->udp_blocked && peer->gauge.rtt_us &&
            links_find(gossip->links, &peer->boot))
            return record;
    }
    return NULL;
}

bool findings_next_conflict(const struct gossip *gossip, size_t *cursor,
                            struct name_conflict *conflict)
{
    const struct roster *roster = view_roster(gossip->view);
    while (*cursor < roster->members.count) {
        const struct member *member = &roster->members.items[(*cursor)++];
        const struct member *holder = view_rival_of(gossip->view, member);
        if (holder) {
            *conflict = (struct name_conflict){holder->host.record, member->host.record};
            return true;
        }
    }
    return false;
}

const struct record *findings_accuser(const struct gossip *gossip, const struct host *host)
{
    const struct fate *fate = view_fate(gossip->view, host->record->tag);
    const struct host *accuser = fate ? hosts_find_tag(gossip, fate->accuser) : NULL;
    return accuser && host->state != HOST_LEFT ? accuser->record : NULL;
}
