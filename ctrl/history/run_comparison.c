#include "ctrl/history/run_comparison.h"

/*
 * A CA could pile VRPs on one prefix to make the searches quadratic. So once a run has examined
 * this many entries, each further search gives up early.
 */
enum {
    THOROUGH_ENTRIES_MAX = 20000000,
    BRIEF_ENTRIES_MAX = 16
};

void run_comparison_free(struct run_comparison *comparison)
{
    recorded_run_free(&comparison->before);
    recorded_run_free(&comparison->after);
    crl_free(&comparison->crl);
    buffer_free(&comparison->crl_bytes);
}

bool run_comparison_is_revoked(struct run_comparison *comparison,
                               const struct recorded_point *point, struct bytes serial)
{
    struct error ignored;

    if (memcmp(comparison->crl_hash, point->crl_hash, SHA256_SIZE) != 0) {
        memcpy(comparison->crl_hash, point->crl_hash, SHA256_SIZE);
        crl_free(&comparison->crl);
        comparison->crl_bytes.size = 0;
        if (validator_read_object(comparison->validator, point->crl_hash, &comparison->crl_bytes))
            crl_parse(buffer_bytes(&comparison->crl_bytes), &comparison->crl, &ignored);
    }
    return !crl_check_serial(&comparison->crl, serial, &ignored);
}

struct index_search {
    struct run_comparison *comparison;
    vrp_entry_test *test;
    const struct vrp_entry *subject;
    struct vrp_entry *found;
    bool succeeded;
    unsigned examined;
};

static bool examine(void *context, const struct vrp_entry *entry, const struct vrp *vrp)
{
    struct index_search *search = context;
    bool thorough = ++search->comparison->entries_examined < THOROUGH_ENTRIES_MAX;

    (void)vrp;
    *search->found = *entry;
    search->succeeded = search->test(search->comparison, search->subject, entry);
    return !search->succeeded && (thorough || ++search->examined < BRIEF_ENTRIES_MAX);
}

bool run_comparison_find(struct run_comparison *comparison, struct recorded_run *recorded,
                         vrp_index_scope *scope, vrp_entry_test *test,
                         const struct vrp_entry *subject, struct vrp_entry *found)
{
    struct index_search search = {comparison, test, subject, .found = found};
    struct vrp vrp = vrp_entry_decode(subject);

    scope(recorded->txn, &vrp.prefix, examine, &search);
    return search.succeeded;
}
