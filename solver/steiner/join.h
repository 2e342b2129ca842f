/* The second half of most moves: joining the pieces of a tree that was just taken apart. */
#pragma once

#include "solver/steiner/forest.h"

/* `forest->ends` has one node of each piece. Puts the nodes of the smallest piece into
 * `forest->nodes`, and returns its place among the ends. The work follows that piece's size. */
size_t steiner_smallest_piece(struct steiner_forest *forest);
/* Joins the pieces of `forest->ends` by shortest paths that keep off `banned` (a node, or
 * STEINER_NONE). Gives up, perhaps halfway, unless the forest's value stays below `bar`. */
bool steiner_join(struct steiner_forest *forest, steiner_value bar, uint32_t banned);
/* Links a node from outside to the tree in the same way, but changes nothing when it gives up. */
bool steiner_attach(struct steiner_forest *forest, uint32_t node, steiner_value bar);
