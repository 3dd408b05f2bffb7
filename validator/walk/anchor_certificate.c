#include "validator/walk/anchor_certificate.h"

#include "common/log.h"

static void root_certificate_free(struct root_certificate *root)
{
    certificate_free(&root->certificate);
    buffer_free(&root->der);
    root->uri = NULL;
}

static bool check_self_signature(const struct certificate *certificate, struct verifier *verifier,
                                 struct error *error)
{
    struct public_key *key = public_key_new(verifier, certificate->modulus);
    bool verified =
        key ? certificate_verify(certificate, key, verifier, error) : fail_memory(error);

    public_key_free(key);
    return verified;
}

/* All but the signature. */
static bool check_root(struct root_search *search, struct root_certificate *root,
                       struct error *error)
{
    struct certificate *certificate = &root->certificate;

    if (!certificate_parse(buffer_bytes(&root->der), certificate, error) ||
        !tal_check_certificate(&search->anchor->tal, certificate, error))
        return false;
    window_observe(&search->window, search->now, certificate->not_before, certificate->not_after);
    return certificate_check_time(certificate, search->now, error);
}

void root_search_begin(struct root_search *search, const struct anchor *anchor, struct store *store,
                       int64_t now)
{
    struct error ignored;

    *search =
        (struct root_search){.anchor = anchor, .store = store, .now = now, .window = WINDOW_ALWAYS};
    error_set(&search->problem, "its certificate could not be fetched");
    if (store_read_record(store, anchor->record_key, &search->chosen.der) &&
        check_root(search, &search->chosen, &ignored))
        search->chosen.uri = anchor->tal.uris[0];
    else
        root_certificate_free(&search->chosen);
}

static void choose(struct root_search *search, struct root_certificate *fetched)
{
    struct root_certificate *chosen = &search->chosen;

    if (chosen->uri && !anchor_prefers(&fetched->certificate, &chosen->certificate)) {
        error_set(&search->problem,
                  "%s: the certificate is older than the cached one, or as old and valid for "
                  "longer (draft-ietf-sidrops-rpki-ta-tiebreaker)",
                  fetched->uri);
        return;
    }

    struct root_certificate replaced = *chosen;

    *chosen = *fetched;
    *fetched = replaced;
    search->is_new = true;
}

bool root_search_offer(struct root_search *search, const char *uri, struct verifier *verifier)
{
    struct root_certificate fetched = {.uri = uri};
    struct error error;
    bool valid = store_read_named(search->store, uri, uri, &fetched.der);

    if (valid && search->chosen.uri &&
        bytes_equal(buffer_bytes(&fetched.der), buffer_bytes(&search->chosen.der))) {
        search->problem.text[0] = '\0';
    } else if (valid && check_root(search, &fetched, &error) &&
               check_self_signature(&fetched.certificate, verifier, &error)) {
        search->problem.text[0] = '\0';
        choose(search, &fetched);
    } else if (valid) {
        valid = fail(&search->problem, "%s: %s", uri, error.text);
    }
    root_certificate_free(&fetched);
    return valid;
}

void root_search_end(struct root_search *search)
{
    struct bytes der = buffer_bytes(&search->chosen.der);
    uint8_t hash[SHA256_SIZE];
    struct store_record record = {search->anchor->record_key, der, bytes_of(hash, sizeof(hash))};
    struct error error;

    if (search->is_new)
        sha256(der, hash);
    if (search->is_new && !store_write_records(search->store, &record, 1, &error))
        log_warning("cannot cache the certificate of %s: %s", search->anchor->name, error.text);
    root_certificate_free(&search->chosen);
}
