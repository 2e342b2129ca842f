#include "agent/gossip/parts.h"

size_t gossip_pick_links(struct gossip *gossip, const struct link *except, struct link **links,
                         size_t most)
{
    size_t seen = 0;
    struct link *link;
    for (size_t cursor = 0; (link = links_next(gossip->links, &cursor));) {
        if (link == except)
            continue;
        size_t place = seen < most ? seen : random_below(&gossip->env->random, seen + 1);
        if (place < most)
            links[place] = link;
        seen++;
    }
    return MIN(seen, most);
}
