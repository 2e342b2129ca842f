/* Algorithm 5: chapter 4's scheme for Steiner trees, with AKR in place of Kruskal's algorithm and
 * paths in place of edges. The tree costs at most three times the dual value, by (5.14). */
#include "solver/thesis/akr.h"
#include "solver/thesis/mod_akr.h"

enum {
    ALPHA = 6 /* the least that keeps (Inv2) */
};

bool thesis_steiner_primal_dual(struct thesis_run *run)
{
    struct thesis_paths paths;
    struct thesis_levels levels = {
        .factor = 2 * ALPHA * run->parameters->base, /* Lemma 7: β = 2αb + 1/B */
        .extra = 1,
        .window = thesis_logarithm(run, 4),
        .reach = 2,
    };
    thesis_levels_init(&levels, run);
    thesis_akr_begin(run, &paths);
    while (thesis_report(run, thesis_paths_cost(&paths)) &&
           thesis_levels_choose(&levels, run, paths.degrees) && thesis_swap_paths(run, &levels)) {
        run->steps++;
        thesis_akr_raise_bound(run);
    }
    thesis_levels_free(&levels);
    return thesis_akr_end(run);
}
