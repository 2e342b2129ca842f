/* Why a host is on a group's tree. The bits are the wire protocol. A host with none is a relay. */
#pragma once

enum role {
    ROLE_JOINED = 1 << 0,     /* by `join: true` */
    ROLE_PUBLISHER = 1 << 1,  /* of messages, datagrams or files */
    ROLE_SUBSCRIBER = 1 << 2, /* wants messages and datagrams */
    ROLE_LISTENER = 1 << 3,   /* wants datagrams alone: a bridge, or IP multicast */
    ROLE_FILES = 1 << 4,      /* accepts files */
    ROLE_KEEPER = 1 << 5,     /* stays a while for the sake of streams, after its clients */
    ROLE_RESUMED = 1 << 6,    /* has a subscriber that went on from its cursors */
};
