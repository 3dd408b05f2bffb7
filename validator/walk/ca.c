#include "validator/walk/ca.h"

#include <stdlib.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

static struct ca *ca_new(const char *folder, const char *name)
{
    struct ca *ca = calloc(1, sizeof(*ca) + strlen(folder) + strlen(name) + 1);

    if (!ca)
        return NULL;
    stpcpy(stpcpy(ca->certificate_uri, folder), name);
    pthread_mutex_init(&ca->lock, NULL);
    ca->unfinished = 1;
    ca->window = WINDOW_ALWAYS;
    ca->report.certificate_uri = ca->certificate_uri;
    ca->report.repository = ca->report.fault_uri = ca->report.message = ca->report.contact = "";
    ca->report.state = POINT_FAILED;
    return ca;
}

static void take_delegation(struct ca *ca, const struct delegation *delegation,
                            const uint8_t *context_above)
{
    uint8_t chain[2 * SHA256_SIZE];

    memcpy(ca->report.id, delegation->id, SHA256_SIZE);
    memcpy(ca->report.ski, delegation->ski, SKI_SIZE);
    ca->report.folder_uri = delegation->folder_uri;
    ca->report.manifest_uri = delegation->manifest_uri;
    ca->notify_uri = delegation->notify_uri;
    memcpy(chain, context_above, SHA256_SIZE);
    memcpy(chain + SHA256_SIZE, ca->report.certificate_hash, SHA256_SIZE);
    sha256(bytes_of(chain, sizeof(chain)), ca->context);
}

struct ca *ca_new_root(const struct anchor *anchor, uint32_t anchor_index, const char *uri,
                       struct bytes der, const struct certificate *certificate)
{
    struct ca *ca = ca_new(uri, "");
    struct delegation delegation;

    if (!ca)
        return NULL;
    buffer_append(&ca->own_certificate, der.data, der.size);
    cache_delegation(certificate, false, &ca->own_delegation);
    if (ca->own_certificate.failed ||
        !cached_delegation(buffer_bytes(&ca->own_delegation), &delegation)) {
        ca_free(ca);
        return NULL;
    }
    ca->anchor = anchor;
    ca->holder = ca;
    ca->report.anchor = anchor_index;
    ca->report.not_before = ca->chain_not_before = certificate->not_before;
    ca->report.not_after = ca->report.expires = ca->chain_not_after = certificate->not_after;
    sha256(der, ca->report.certificate_hash);
    take_delegation(ca, &delegation, anchor->rules);
    return ca;
}

struct ca *ca_new_child(struct ca *parent, const struct object_report *certificate,
                        const struct delegation *delegation)
{
    struct ca *ca = ca_new(parent->report.folder_uri, certificate->name);

    if (!ca)
        return NULL;
    ca->parent = parent;
    ca->anchor = parent->anchor;
    ca->depth = parent->depth + 1;
    ca->holder = delegation->self_contained ? ca : parent->holder;
    ca->chain_not_before = time_later(parent->chain_not_before, certificate->not_before);
    ca->chain_not_after = time_earlier(parent->chain_not_after, certificate->not_after);
    ca->report.parent = &parent->report;
    ca->report.anchor = parent->report.anchor;
    ca->report.not_before = certificate->not_before;
    ca->report.not_after = certificate->not_after;
    ca->report.expires = time_earlier(parent->report.expires, certificate->not_after);
    memcpy(ca->report.certificate_hash, certificate->hash, SHA256_SIZE);
    take_delegation(ca, delegation, parent->context);
    parent->unfinished++;
    return ca;
}

static void parsed_ca_free(struct parsed_ca *parsed)
{
    if (!parsed)
        return;
    if (parsed->key)
        public_key_free(parsed->key);
    resources_free(&parsed->verified);
    certificate_free(&parsed->certificate);
    buffer_free(&parsed->der);
    free(parsed);
}

void ca_free(struct ca *ca)
{
    if (!ca)
        return;
    for (struct ca *child = ca->first_child, *next; child; child = next) {
        next = child->sibling;
        ca_free(child);
    }
    parsed_ca_free(ca->parsed);
    pthread_mutex_destroy(&ca->lock);
    buffer_free(&ca->encoded);
    buffer_free(&ca->uses);
    buffer_free(&ca->own_certificate);
    buffer_free(&ca->own_delegation);
    free(ca);
}

struct ca *ca_next(const struct ca *ca)
{
    if (ca->first_child)
        return ca->first_child;
    while (ca && !ca->sibling)
        ca = ca->parent;
    return ca ? ca->sibling : NULL;
}

static bool parse_certificate(struct ca *ca, struct store *store, struct verifier *verifier,
                              struct parsed_ca *made)
{
    const struct parsed_ca *issuer = made;
    struct error error;

    if (!ca->parent)
        buffer_append(&made->der, ca->own_certificate.data, ca->own_certificate.size);
    else if (!(issuer = ca_parse(ca->parent, store, verifier)) ||
             !store_read_object(store, ca->report.certificate_hash, &made->der))
        return false;
    if (!certificate_parse(buffer_bytes(&made->der), &made->certificate, &error))
        return false;

    const struct resources *claimed = &made->certificate.resources;

    return resources_intersect(claimed, ca->parent ? &issuer->verified : claimed,
                               &made->verified) &&
           (made->key = public_key_new(verifier, made->certificate.modulus));
}

const struct parsed_ca *ca_parse(struct ca *ca, struct store *store, struct verifier *verifier)
{
    pthread_mutex_lock(&ca->lock);

    struct parsed_ca *parsed = ca->parsed;

    if (!parsed && (parsed = calloc(1, sizeof(*parsed))) &&
        !parse_certificate(ca, store, verifier, parsed)) {
        parsed_ca_free(parsed);
        parsed = NULL;
    }
    ca->parsed = parsed;
    pthread_mutex_unlock(&ca->lock);
    return parsed;
}

void ca_finish(struct ca *ca)
{
    for (; ca && --ca->unfinished == 0; ca = ca->parent) {
        parsed_ca_free(ca->parsed);
        ca->parsed = NULL;
    }
}

void ca_set_outcome(struct ca *ca, const struct point_outcome *outcome)
{
    struct point_report *report = &ca->report;

    ca->window = outcome->window;
    report->state = outcome->state;
    report->cause = outcome->cause;
    report->fault_uri = outcome->fault_uri;
    report->message = outcome->message;
    report->contact = outcome->contact;
    report->manifest_number = outcome->manifest.number;
    memcpy(report->manifest_hash, outcome->manifest.hash, SHA256_SIZE);
    memcpy(report->crl_hash, outcome->manifest.crl_hash, SHA256_SIZE);
    report->this_update = outcome->manifest.this_update;
    if (outcome->state != POINT_FAILED)
        report->expires = time_earlier(report->expires, outcome->manifest.expires);
    report->counts = outcome->counts;
    report->objects = outcome->objects;
    report->digest =
        XXH3_64bits_withSeed(ca->encoded.data, ca->encoded.size, (uint64_t)report->expires);
}
