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
    ca->folder_uri = ca->report.folder_uri = delegation->folder_uri;
    ca->report.manifest_uri = delegation->manifest_uri;
    ca->notify_uri = delegation->notify_uri;
    memcpy(chain, context_above, SHA256_SIZE);
    memcpy(chain + SHA256_SIZE, ca->report.certificate_hash, SHA256_SIZE);
    sha256(bytes_of(chain, sizeof(chain)), ca->context);
}

static void set_path(struct ca *ca, const uint8_t *above, const char *name)
{
    uint8_t text[sizeof(ca->path) + FILE_NAME_MAX], digest[SHA256_SIZE];
    size_t size = strnlen(name, FILE_NAME_MAX);

    memcpy(text, above, sizeof(ca->path));
    memcpy(text + sizeof(ca->path), name, size);
    sha256(bytes_of(text, sizeof(ca->path) + size), digest);
    memcpy(&ca->path, digest, sizeof(ca->path));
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
    set_path(ca, anchor->record_key, "");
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
    set_path(ca, parent->path.bytes, certificate->name);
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

static void free_children(struct ca *ca)
{
    for (struct ca *child = ca->first_child, *next; child; child = next) {
        next = child->sibling;
        ca_free(child);
    }
    ca->first_child = NULL;
}

void ca_free(struct ca *ca)
{
    if (!ca)
        return;
    free_children(ca);
    point_changes_free(&ca->changes);
    buffer_free(&ca->revised);
    parsed_ca_free(ca->parsed);
    pthread_mutex_destroy(&ca->lock);
    buffer_free(&ca->encoded);
    buffer_free(&ca->uses);
    buffer_free(&ca->own_certificate);
    buffer_free(&ca->own_delegation);
    free(ca);
}

struct ca *ca_next_below(const struct ca *ca, const struct ca *top)
{
    if (ca->first_child)
        return ca->first_child;
    while (ca != top && !ca->sibling)
        ca = ca->parent;
    return ca != top ? ca->sibling : NULL;
}

struct lineage ca_lineage(const struct ca *ca)
{
    struct lineage lineage;

    for (unsigned depth = LINEAGE_DEPTH; depth-- > 0;) {
        while (ca->depth > depth)
            ca = ca->parent;
        lineage.cas[depth] = load_be64(ca->path.bytes);
    }
    return lineage;
}

struct ca *ca_next(const struct ca *ca)
{
    return ca_next_below(ca, NULL);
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
        point_changes_free(&ca->changes);
    }
}

void ca_set_outcome(struct ca *ca, struct bytes encoded)
{
    struct point_outcome outcome = outcome_decode(encoded);
    struct point_report *report = &ca->report;
    bool uses_former_folder = outcome.state == POINT_LAST_GOOD && *outcome.manifest.former_folder;

    ca->window = outcome.window;
    ca->cost = outcome.cost;
    ca->as0_vrps = outcome.as0_vrps;
    ca->lacks_payloads = outcome.lacks_payloads;
    report->folder_uri = uses_former_folder ? outcome.manifest.former_folder : ca->folder_uri;
    report->state = outcome.state;
    report->cause = outcome.cause;
    report->fault_uri = outcome.fault_uri;
    report->message = outcome.message;
    report->contact = outcome.contact;
    report->manifest_number = outcome.manifest.number;
    memcpy(report->manifest_hash, outcome.manifest.hash, SHA256_SIZE);
    memcpy(report->crl_hash, outcome.manifest.crl_hash, SHA256_SIZE);
    report->this_update = outcome.manifest.this_update;
    if (outcome.state != POINT_FAILED)
        report->expires = time_earlier(report->expires, outcome.manifest.expires);
    report->counts = outcome.counts;
    report->objects = outcome.objects;
    report->digest = XXH3_64bits_withSeed(encoded.data, encoded.size, (uint64_t)report->expires);
}

bool ca_refuse(struct ca *ca, enum cause cause, const char *message)
{
    struct point_outcome outcome = outcome_empty();
    struct buffer encoded = {0};

    outcome.window = ca->window;
    outcome.cause = cause;
    outcome.fault_uri = ca->certificate_uri;
    outcome.message = message;
    outcome.contact = ca->report.contact;
    outcome.counts.failed_points = cause != CAUSE_PENDING;
    outcome_encode(&outcome, &encoded);
    free_children(ca);
    buffer_free(&ca->encoded);
    ca->encoded = encoded;
    ca_set_outcome(ca, buffer_bytes(&encoded));
    return !encoded.failed;
}

bool ca_refuse_payloads(struct ca *ca, const char *message)
{
    struct point_outcome outcome = outcome_decode(buffer_bytes(&ca->encoded));
    struct object_counts *counts = &outcome.counts;
    struct buffer objects = {0};

    outcome_drop_payloads(&outcome, CAUSE_LIMIT, &objects);
    outcome.cause = CAUSE_LIMIT;
    outcome.fault_uri = ca->certificate_uri;
    outcome.message = message;
    outcome.cost.payloads = outcome.as0_vrps = 0;
    counts->rejected += counts->roas + counts->aspas + counts->router_certificates;
    counts->roas = counts->aspas = counts->router_certificates = 0;
    counts->vrps = counts->router_keys = 0;
    outcome_encode(&outcome, &ca->revised);
    ca_set_outcome(ca, buffer_bytes(&ca->revised));

    bool refused = !objects.failed && !ca->revised.failed;

    buffer_free(&objects);
    return refused;
}

void ca_blame(struct ca *ca, struct ca *culprit)
{
    ca->report.culprit = &culprit->report;
    ca->report.is_unnamed = atomic_fetch_add(&culprit->blamed, 1) >= CUTS_NAMED_MAX;
}
