/* The membership as this host sees it, for those who plan and report. There is one host per name,
 * this one included. A pointer to a host or its record holds until the caller returns to the event
 * loop; record_retain() keeps a record longer. */
#pragma once

#include "agent/gossip/gossip.h"
#include "agent/gossip/record.h"

enum host_state {
    HOST_ALIVE,
    HOST_SUSPECT, /* still a member: it has a moment to answer the accusation */
    HOST_DEAD,
    HOST_LEFT,
};

struct host {
    const struct record *record;
    enum host_state state;
};

static inline bool host_is_member(const struct host *host)
{
    return host->state <= HOST_SUSPECT;
}

const char *host_state_name(enum host_state state);

/* It is HOST_DEAD, and hosts_next() passes it over, while another running agent holds its name. */
const struct host *hosts_self(const struct gossip *gossip);
/* In any state, or NULL. Each takes constant time. An agent that has lost its name is dead. */
const struct host *hosts_find_name(const struct gossip *gossip, const char *name);
const struct host *hosts_find_boot(const struct gossip *gossip, const struct boot_id *boot);
const struct host *hosts_find_tag(const struct gossip *gossip, uint64_t tag);
/* The next host in any state, or NULL. Start with `*cursor` 0. The order differs between agents. */
const struct host *hosts_next(const struct gossip *gossip, size_t *cursor);
size_t hosts_count(const struct gossip *gossip, enum host_state state);

/* Whether this host has had the membership from a peer, or has tried every seed once, or has none.
 * Until then, being alone means nothing. */
bool hosts_are_known(const struct gossip *gossip);

/* What happened to a host. One change may have several bits. */
enum host_change_kind {
    CHANGE_JOINED = 1 << 0,    /* a new name, or the same agent back from the dead */
    CHANGE_RESTARTED = 1 << 1, /* another boot took the name; `before` may be of a dead one */
    CHANGE_LEAVING = 1 << 2,
    CHANGE_LEFT = 1 << 3,
    CHANGE_DIED = 1 << 4,
    CHANGE_SUSPECTED = 1 << 5,
    CHANGE_CLEARED = 1 << 6,         /* no longer suspect */
    CHANGE_LIMIT = 1 << 7,           /* max_degree or relay */
    CHANGE_CONFIGURED_COST = 1 << 8, /* costs or zone */
    CHANGE_MEASURED_COST = 1 << 9,
    CHANGE_LINK_BROKEN = 1 << 10,
    CHANGE_LINK_CONFIRMED = 1 << 11,
    CHANGE_LINK_DROPPED = 1 << 12, /* no longer measured; never one that is open for a tree */
    CHANGE_GROUPS = 1 << 13,
    CHANGE_ELECTION = 1 << 14,    /* priority or term */
    CHANGE_OTHER = 1 << 15,       /* addresses or keys */
    CHANGE_KNOWN = 1 << 16,       /* of this host itself, once: hosts_are_known() became true */
    CHANGE_LINK_FAILED = 1 << 17, /* broken, but never listed as working, so no tree is hurt */
};

struct host_change {
    unsigned kinds;              /* enum host_change_kind */
    const struct host *host;     /* as it is now */
    const struct record *before; /* NULL for a new name */
    /* The tag of the accuser, for a death or a suspicion; else of the other end of a link that
     * changed, a broken one first; else 0. */
    uint64_t other;
};

/* Called for every change, this host's own included: at the start of a large cluster, thousands of
 * times a second. It may call any function here, and none of them calls it before returning. */
typedef void host_listener(void *context, const struct host_change *change);
void hosts_listen(struct gossip *gossip, enum link_user user, host_listener *listener,
                  void *context);

/* Sets `term` in this host's record, at the end of the turn: it sits as coordinator, or with 0 no
 * longer does. Like every change but a measurement, it floods at once. */
void hosts_claim_term(struct gossip *gossip, uint64_t term);

/* Gossip shows the epoch of the newest plan here to every host that it probes or answers (a few a
 * second) and on every new link, at no cost in records. The listener hears of those that differ. */
typedef void epoch_listener(void *context, const struct boot_id *peer, uint64_t epoch);
void hosts_set_epoch(struct gossip *gossip, uint64_t epoch);
void hosts_listen_epoch(struct gossip *gossip, epoch_listener *listener, void *context);

/* Asks the member `a` to measure its link to `b`; either may be this host. The result shows in a's
 * record within seconds, and stays for ten minutes, or while the link is open. The request floods,
 * so ask for tens of pairs, not thousands. Small clusters measure every pair unasked. */
void hosts_ask_to_measure(struct gossip *gossip, const struct boot_id *a, const struct boot_id *b);
