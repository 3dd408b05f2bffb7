#include "ctrl/payloads/replacement.h"

#include "common/array.h"
#include "common/log.h"

#include <stdlib.h>

/* A large loss is more than an edit by hand removes, or the RPKI loses between two runs. */
enum {
    LARGE_LOSS_VRPS = 100,
    LARGE_LOSS_PERCENT = 1
};

static int compare_vrps(const void *a, const void *b)
{
    return vrp_compare(a, b);
}

/* Counts the table's VRPs that came from an export, and not from SLURM. */
static size_t count_unasserted(const struct rov_table *table, const struct payloads *asserted)
{
    size_t count = rov_table_vrp_count(table);
    struct rov_vrp held;

    for (size_t i = 0; asserted->vrp_count && rov_table_vrp(table, i, &held); i++) {
        struct vrp vrp = {prefix_make(held.family, held.address, held.length), held.max_length,
                          .asn = held.asn};

        if (bsearch(&vrp, asserted->vrps, asserted->vrp_count, sizeof(vrp), compare_vrps))
            count--;
    }
    return count;
}

static bool check_loss(const struct replacement *replacement, const struct payloads *set,
                       const struct payloads *asserted, struct error *error)
{
    size_t before = count_unasserted(replacement->table, asserted);
    size_t lost = before - min_size(before, set->vrp_count);
    bool is_large = lost >= max_size(LARGE_LOSS_VRPS, before * LARGE_LOSS_PERCENT / 100);

    if (set->vrp_count == 0 && lost)
        return replacement->allow_empty ||
               fail(error, "the export is empty: it has no VRPs, so the table is kept; "
                           "if that is meant, use --allow-empty");
    if (is_large && replacement->truncation_sign.text[0])
        return fail(error,
                    "%s, and %zu of the table's %zu VRPs would go: the export seems cut short, "
                    "so the table is kept",
                    replacement->truncation_sign.text, lost, before);
    if (is_large && lost > before / 2)
        log_warning("the export has %zu VRPs, where the table had %zu", set->vrp_count, before);
    return true;
}

bool replacement_check(const struct replacement *replacement, const struct payloads *set,
                       struct error *error)
{
    struct payloads asserted = {0};
    struct slurm_effect effect;

    if (!replacement->table || set->vrp_count >= rov_table_vrp_count(replacement->table))
        return true;

    bool allowed =
        (!replacement->slurm || slurm_apply(replacement->slurm, &asserted, &effect, error)) &&
        check_loss(replacement, set, &asserted, error);

    payloads_free(&asserted);
    return allowed;
}
