/* One origin's datagrams on their way to this host's listeners. They pass as they come, except that
 * a rerouted one waits a moment for those that it has overtaken: a change of tree or of transport
 * does not reorder a stream, and an ordinary loss does not delay it. */
#pragma once

#include "agent/forward/datagrams/record.h"
#include "agent/plan/tables.h"

/* What the orders of one group share. */
struct order_outlet {
    void (*deliver)(void *context, const struct tree_node *origin, const uint8_t *bytes,
                    size_t size);
    void *context;
    struct timers *timers;
    size_t *waiting_bytes; /* in all the agent's orders */
};

struct order;

/* With one reference. */
struct order *order_new(const struct order_outlet *outlet, const struct tree_node *origin);
struct order *order_retain(struct order *order);
/* The last release delivers what waits. */
void order_release(struct order *order);
/* Waits for nothing that was sent before now. */
void order_restart(struct order *order);
void order_pass(struct order *order, const struct datagram *datagram);
