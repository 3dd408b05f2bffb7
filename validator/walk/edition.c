#include "validator/walk/edition.h"

#include "common/array.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    FILES_PER_SHARE = 64,
    TYPICAL_REPORT_SIZE = 160
};

void edition_init(struct edition *edition, const char *name, const uint8_t *hash)
{
    *edition = (struct edition){
        .name = name,
        .hash = hash,
        .verdict.window = WINDOW_ALWAYS,
        .fault_name = bytes_of_string(name),
    };
}

void edition_free(struct edition *edition)
{
    manifest_free(&edition->manifest);
    crl_free(&edition->crl);
    buffer_free(&edition->manifest_bytes);
    buffer_free(&edition->crl_bytes);
    buffer_free(&edition->findings.objects);
}

/* The error is already in the verdict. */
static bool edition_fail(struct edition *edition, struct bytes name, enum cause cause)
{
    edition->fault_name = name;
    return verdict_reject(&edition->verdict, cause);
}

static bool fail_as_lost(struct edition *edition, struct bytes name)
{
    edition->is_lost = true;
    error_set(&edition->verdict.error, "no longer in the store, having long been out of use");
    return edition_fail(edition, name, CAUSE_MISSING);
}

static enum cause cause_of_untimely(int64_t now, int64_t this_update)
{
    return now < this_update ? CAUSE_NOT_YET_VALID : CAUSE_STALE;
}

bool edition_open(struct edition *edition, const struct scene *scene)
{
    const struct issuer *issuer = &scene->issuer;
    struct manifest *manifest = &edition->manifest;
    struct verdict *verdict = &edition->verdict;
    char uri[sizeof(edition->crl_uri)];

    if (!store_read_object(scene->store, edition->hash, &edition->manifest_bytes))
        return fail_as_lost(edition, edition->fault_name);
    if (!manifest_parse(buffer_bytes(&edition->manifest_bytes), issuer->settings->waivers, manifest,
                        &verdict->error)) {
        *manifest = (struct manifest){0};
        return verdict_reject(verdict, CAUSE_MALFORMED);
    }
    verdict->verified = same_hash(edition->hash, scene->previous->manifest.hash);
    if (!judge_origin(issuer, &manifest->object, scene->worker->verifier, verdict))
        return false;
    snprintf(uri, sizeof(uri), "%s%s", scene->folder_uri, edition->name);
    if (!signed_object_check_uri(&manifest->object, bytes_of_string(uri), &verdict->error))
        return verdict_reject(verdict, CAUSE_WRONG_ISSUER);
    window_observe(&verdict->window, issuer->now, manifest->this_update, manifest->next_update);
    return manifest_check_time(manifest, issuer->now, &verdict->error) ||
           verdict_reject(verdict, cause_of_untimely(issuer->now, manifest->this_update));
}

bool edition_check_published(struct edition *edition, const struct folder *folder)
{
    struct error *error = &edition->verdict.error;

    for (size_t i = 0; i < edition->manifest.entry_count; i++) {
        const struct manifest_entry *listed = &edition->manifest.entries[i];
        const struct folder_entry *published = folder_find(folder, listed->name);

        if (!published) {
            error_set(error, "on the manifest, but missing from the repository (RFC 9286 6.4)");
            return edition_fail(edition, listed->name, CAUSE_MISSING);
        }
        if (!same_hash(published->hash, listed->hash)) {
            error_set(error, "its hash is not the one on the manifest (RFC 9286 6.5)");
            return edition_fail(edition, listed->name, CAUSE_HASH_MISMATCH);
        }
    }
    return true;
}

static bool open_crl(struct edition *edition, const struct scene *scene)
{
    const struct credentials *issuer = scene->issuer.credentials;
    const struct manifest_entry *entry = edition->crl_entry;
    struct error *error = &edition->verdict.error;
    struct crl *crl = &edition->crl;
    int64_t now = scene->issuer.now;

    if (!store_read_object(scene->store, entry->hash, &edition->crl_bytes))
        return fail_as_lost(edition, entry->name);
    if (!crl_parse(buffer_bytes(&edition->crl_bytes), crl, error))
        return edition_fail(edition, entry->name, CAUSE_MALFORMED);
    if (!crl_check_issuer(crl, &issuer->certificate, error))
        return edition_fail(edition, entry->name, CAUSE_WRONG_ISSUER);
    if (!same_hash(entry->hash, scene->previous->manifest.crl_hash) &&
        !crl_verify(crl, issuer->key, scene->worker->verifier, error))
        return edition_fail(edition, entry->name, CAUSE_BAD_SIGNATURE);
    window_observe(&edition->verdict.window, now, crl->this_update, crl->next_update);
    return crl_check_time(crl, now, error) ||
           edition_fail(edition, entry->name, cause_of_untimely(now, crl->this_update));
}

/* The listed files, cut into shares for the workers. */
struct hearing {
    const struct edition *edition;
    struct store *store;
    struct issuer issuer;
    bool *verified; /* for each entry */
    struct findings *shares;
    _Atomic(const struct manifest_entry *) lost;
};

/* A signature that was right under this key stays right. */
static void recall_signatures(struct hearing *hearing, const struct outcome *previous)
{
    const struct manifest *manifest = &hearing->edition->manifest;
    struct cursor objects = cursor_over(previous->objects);
    struct object_report object;

    while (point_next_object(&objects, &object)) {
        const struct manifest_entry *entry =
            object.verified ? manifest_find(manifest, bytes_of_string(object.name)) : NULL;

        if (entry && same_hash(entry->hash, object.hash))
            hearing->verified[entry - manifest->entries] = true;
    }
}

/* One share, as a worker goes through it. */
struct sitting {
    const struct hearing *hearing;
    size_t first;
    struct worker *worker;
    struct findings *findings;
};

static void judge_entry(void *context, size_t offset, struct bytes content)
{
    const struct sitting *sitting = context;
    const struct hearing *hearing = sitting->hearing;
    const struct edition *edition = hearing->edition;
    const struct manifest_entry *entry = &edition->manifest.entries[sitting->first + offset];
    char name[FILE_NAME_MAX + 1] = "";
    struct object_report file = {
        .name = name,
        .hash = entry->hash,
        .type = object_type_of(entry->name),
        .verified = hearing->verified[sitting->first + offset],
        .message = "",
    };

    memcpy(name, entry->name.data, min_size(entry->name.size, FILE_NAME_MAX));
    if (entry == edition->crl_entry) {
        file.verified = true;
        file.not_before = edition->crl.this_update;
        file.not_after = edition->crl.next_update;
        object_report_encode(&file, &sitting->findings->objects);
    } else {
        judge_file(&hearing->issuer, file, content, sitting->worker, sitting->findings);
    }
}

static void judge_share(void *context, size_t share, struct worker *worker)
{
    struct hearing *hearing = context;
    const struct manifest *manifest = &hearing->edition->manifest;
    struct sitting sitting = {hearing, share * FILES_PER_SHARE, worker, &hearing->shares[share]};
    const struct manifest_entry *entries = manifest->entries + sitting.first;
    size_t count = min_size(FILES_PER_SHARE, manifest->entry_count - sitting.first);
    const uint8_t *hashes[FILES_PER_SHARE];

    for (size_t i = 0; i < count; i++)
        hashes[i] = entries[i].hash;
    sitting.findings->window = WINDOW_ALWAYS;
    buffer_reserve(&sitting.findings->objects, count * TYPICAL_REPORT_SIZE);

    size_t judged = store_visit_objects(hearing->store, hashes, count, judge_entry, &sitting);

    if (judged < count)
        hearing->lost = &entries[judged];
}

static void gather(struct edition *edition, struct findings *share)
{
    buffer_append(&edition->findings.objects, share->objects.data, share->objects.size);
    counts_add(&edition->findings.counts, &share->counts);
    window_intersect(&edition->verdict.window, share->window);
    edition->out_of_memory |= share->objects.failed || edition->findings.objects.failed;
    buffer_free(&share->objects);
}

static bool judge_files(struct edition *edition, const struct scene *scene,
                        const struct issuer *issuer)
{
    size_t count = edition->manifest.entry_count;
    size_t share_count = (count + FILES_PER_SHARE - 1) / FILES_PER_SHARE;
    struct hearing hearing = {
        .edition = edition,
        .store = scene->store,
        .issuer = *issuer,
        .verified = calloc(count, sizeof(bool)),
        .shares = calloc(share_count, sizeof(struct findings)),
    };

    edition->out_of_memory = !hearing.verified || !hearing.shares;
    if (!edition->out_of_memory) {
        recall_signatures(&hearing, scene->previous);
        pool_share(scene->pool, scene->worker, share_count, judge_share, &hearing);
        for (size_t i = 0; i < share_count; i++)
            gather(edition, &hearing.shares[i]);
    }
    free(hearing.verified);
    free(hearing.shares);

    const struct manifest_entry *lost = hearing.lost;

    return lost ? fail_as_lost(edition, lost->name) : !edition->out_of_memory;
}

bool edition_judge(struct edition *edition, const struct scene *scene)
{
    struct issuer issuer = scene->issuer;

    if (!(edition->crl_entry = manifest_find_crl(&edition->manifest, &edition->verdict.error)))
        return verdict_reject(&edition->verdict, CAUSE_MALFORMED);
    if (!open_crl(edition, scene))
        return false;
    snprintf(edition->crl_uri, sizeof(edition->crl_uri), "%s%.*s", scene->folder_uri,
             BYTES_ARGS(edition->crl_entry->name));
    issuer.crl = &edition->crl;
    issuer.crl_uri = bytes_of_string(edition->crl_uri);
    edition->findings.counts = (struct object_counts){.manifests = 1, .crls = 1};
    return judge_standing(&issuer, &edition->manifest.object.ee, &edition->verdict) &&
           judge_files(edition, scene, &issuer);
}

bool edition_find_contact(const struct edition *edition, const struct scene *scene,
                          char contact[CONTACT_SIZE_MAX])
{
    struct buffer *content = &scene->worker->scratch;
    bool found = false;

    for (size_t i = 0; edition->verdict.verified && !found && i < edition->manifest.entry_count;
         i++) {
        const struct manifest_entry *entry = &edition->manifest.entries[i];
        struct verdict verdict = {0};
        struct ghostbusters record;

        if (object_type_of(entry->name) != OBJECT_GHOSTBUSTERS ||
            !store_read_object(scene->store, entry->hash, content) ||
            !ghostbusters_parse(buffer_bytes(content), scene->issuer.settings->waivers, &record,
                                &verdict.error))
            continue;
        if ((found =
                 judge_origin(&scene->issuer, &record.object, scene->worker->verifier, &verdict)))
            memcpy(contact, record.contact, CONTACT_SIZE_MAX);
        ghostbusters_free(&record);
    }
    return found;
}
