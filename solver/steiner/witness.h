/* Proofs that no tree exists which a person can check: by connectivity, by a count, or by a cut. */
#pragma once

#include "solver/steiner/graph.h"

/* Marks in `reachable` the most terminals that paths could join in one tree, given that a node of
 * limit 1 passes nothing on. Returns whether that is all of them. */
bool steiner_reachable(const struct steiner_graph *graph, bool *reachable);
/* Fills `witness`, and returns true, if it finds a proof. `suspects` marks nodes to try as a cut,
 * or is NULL. */
bool steiner_find_witness(const struct steiner_graph *graph, const bool *suspects,
                          struct coppice_witness *witness);
