/* A socket whose datagrams go into one group or several. */
#pragma once

#include "agent/local/bridge/site.h"

struct intake {
    struct bridge_site *site;
    struct bridge_end end;
    struct udp_socket socket;
    struct watch watch;
    ARRAY(struct datagram_sender *) senders;
    uint32_t overflows; /* the kernel's count, when it was last read */
};

/* `rival` is an intake on the same port that this one is to replace, or NULL. If it has the same
 * end they share a socket, so that a reload loses nothing. NULL with the reason. */
struct intake *intake_open(struct bridge_site *site, const struct bridge_end *end,
                           const struct intake *rival, struct error *error);
bool intake_add_group(struct intake *intake, const char *group, struct error *error);
void intake_start(struct intake *intake);
void intake_close(struct intake *intake);
bool intake_is_at(const struct intake *intake, const struct bridge_end *end);
/* Brings the site's count up to date. */
void intake_count_overflows(struct intake *intake);
