#include "ctrl/history/run_comparison.h"

/*
 * A CA could pile VRPs on one prefix to make the searches quadratic. So once a run has examined
 * this many claims, each further search gives up early.
 */
enum {
    THOROUGH_CLAIMS_MAX = 20000000,
    BRIEF_CLAIMS_MAX = 16
};

void inquiry_end(struct inquiry *inquiry)
{
    tree_forget(&inquiry->before);
    tree_forget(&inquiry->after);
    crl_free(&inquiry->crl);
    buffer_free(&inquiry->crl_bytes);
}

bool inquiry_is_revoked(struct inquiry *inquiry, const struct tree_point *point,
                        struct bytes serial)
{
    struct error ignored;

    if (memcmp(inquiry->crl_hash, point->crl_hash, SHA256_SIZE) != 0) {
        memcpy(inquiry->crl_hash, point->crl_hash, SHA256_SIZE);
        crl_free(&inquiry->crl);
        inquiry->crl_bytes.size = 0;
        if (validator_read_object(inquiry->validator, point->crl_hash, &inquiry->crl_bytes))
            crl_parse(buffer_bytes(&inquiry->crl_bytes), &inquiry->crl, &ignored);
    }
    return !crl_check_serial(&inquiry->crl, serial, &ignored);
}

struct search {
    struct inquiry *inquiry;
    claim_test *test;
    const struct claim *subject;
    struct claim *found;
    bool succeeded;
    unsigned examined;
};

static bool examine(void *context, const struct claim *claim, const struct vrp *vrp)
{
    struct search *search = context;
    bool thorough = ++search->inquiry->claims_examined < THOROUGH_CLAIMS_MAX;

    (void)vrp;
    *search->found = *claim;
    search->succeeded = search->test(search->inquiry, search->subject, claim);
    return !search->succeeded && (thorough || ++search->examined < BRIEF_CLAIMS_MAX);
}

bool inquiry_find(struct inquiry *inquiry, struct tree *tree, claim_scope *scope, claim_test *test,
                  const struct claim *subject, struct claim *found)
{
    struct search search = {inquiry, test, subject, .found = found};
    struct vrp vrp = claim_vrp(subject);

    scope(tree->view, &vrp.prefix, examine, &search);
    return search.succeeded;
}
