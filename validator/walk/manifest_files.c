#include "validator/walk/manifest_files.h"

#include "common/array.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    FILES_PER_BATCH = 64,
    CONTACTS_TRIED_MAX = 4, /* for a failed point, whose files are not charged for */
    TYPICAL_REPORT_SIZE = 160
};

void manifest_files_init(struct manifest_files *files, const char *folder_uri, const char *name,
                         const uint8_t *hash)
{
    *files = (struct manifest_files){
        .folder_uri = folder_uri,
        .name = name,
        .hash = hash,
        .result.window = WINDOW_ALWAYS,
        .fault_name = bytes_of_string(name),
    };
}

void manifest_files_free(struct manifest_files *files)
{
    manifest_free(&files->manifest);
    crl_free(&files->crl);
    buffer_free(&files->manifest_bytes);
    buffer_free(&files->crl_bytes);
    buffer_free(&files->reports.objects);
}

/* The caller has set the error text. */
static bool reject_files(struct manifest_files *files, struct bytes name, enum cause cause)
{
    files->fault_name = name;
    return check_reject(&files->result, cause);
}

static bool fail_as_lost(struct manifest_files *files, struct bytes name)
{
    files->is_lost = true;
    error_set(&files->result.error, "no longer in the store, having long been out of use");
    return reject_files(files, name, CAUSE_MISSING);
}

static enum cause cause_of_untimely(int64_t now, int64_t this_update)
{
    return now < this_update ? CAUSE_NOT_YET_VALID : CAUSE_STALE;
}

bool manifest_files_open(struct manifest_files *files, const struct point_context *point)
{
    const struct issuer *issuer = &point->issuer;
    struct manifest *manifest = &files->manifest;
    struct check_result *result = &files->result;
    char uri[sizeof(files->crl_uri)];

    if (!store_read_object(point->store, files->hash, &files->manifest_bytes))
        return fail_as_lost(files, files->fault_name);
    if (!manifest_parse(buffer_bytes(&files->manifest_bytes), issuer->settings->waivers, manifest,
                        &result->error)) {
        *manifest = (struct manifest){0};
        return check_reject(result, CAUSE_MALFORMED);
    }
    result->verified = same_hash(files->hash, point->previous->manifest.hash);
    if (!check_signatures(issuer, &manifest->object, point->worker->verifier, result))
        return false;
    snprintf(uri, sizeof(uri), "%s%s", files->folder_uri, files->name);
    if (!signed_object_check_uri(&manifest->object, bytes_of_string(uri), &result->error))
        return check_reject(result, CAUSE_WRONG_ISSUER);
    window_observe(&result->window, issuer->now, manifest->this_update, manifest->next_update);
    return manifest_check_time(manifest, issuer->now, &result->error) ||
           check_reject(result, cause_of_untimely(issuer->now, manifest->this_update));
}

bool manifest_files_check_published(struct manifest_files *files, const struct folder *folder)
{
    struct error *error = &files->result.error;

    for (size_t i = 0; i < files->manifest.entry_count; i++) {
        const struct manifest_entry *listed = &files->manifest.entries[i];
        const struct folder_entry *published = folder_find(folder, listed->name);

        if (!published) {
            error_set(error, "on the manifest, but missing from the repository (RFC 9286 6.4)");
            return reject_files(files, listed->name, CAUSE_MISSING);
        }
        if (!same_hash(published->hash, listed->hash)) {
            error_set(error, "its hash is not the one on the manifest (RFC 9286 6.5)");
            return reject_files(files, listed->name, CAUSE_HASH_MISMATCH);
        }
    }
    return true;
}

static bool open_crl(struct manifest_files *files, const struct point_context *point)
{
    const struct parsed_ca *issuer = point->issuer.parsed;
    const struct manifest_entry *entry = files->crl_entry;
    struct error *error = &files->result.error;
    struct crl *crl = &files->crl;
    int64_t now = point->issuer.now;

    if (!store_read_object(point->store, entry->hash, &files->crl_bytes))
        return fail_as_lost(files, entry->name);
    if (!crl_parse(buffer_bytes(&files->crl_bytes), crl, error))
        return reject_files(files, entry->name, CAUSE_MALFORMED);
    if (!crl_check_issuer(crl, &issuer->certificate, error))
        return reject_files(files, entry->name, CAUSE_WRONG_ISSUER);
    if (!same_hash(entry->hash, point->previous->manifest.crl_hash) &&
        !crl_verify(crl, issuer->key, point->worker->verifier, error))
        return reject_files(files, entry->name, CAUSE_BAD_SIGNATURE);
    window_observe(&files->result.window, now, crl->this_update, crl->next_update);
    return crl_check_time(crl, now, error) ||
           reject_files(files, entry->name, cause_of_untimely(now, crl->this_update));
}

/* The checks of all listed files, which the workers take in batches. */
struct file_checks {
    const struct manifest_files *files;
    const struct point_context *point;
    struct issuer issuer;
    bool *verified; /* for each entry */
    struct object_reports *batches;
    _Atomic(const struct manifest_entry *) lost;
    atomic_bool has_bad_signature;
};

/* A signature that was right under this key stays right. */
static void mark_verified_before(struct file_checks *checks, const struct point_outcome *previous)
{
    const struct manifest *manifest = &checks->files->manifest;
    struct cursor objects = cursor_over(previous->objects);
    struct object_report object;

    while (point_next_object(&objects, &object)) {
        const struct manifest_entry *entry =
            object.verified ? manifest_find(manifest, bytes_of_string(object.name)) : NULL;

        if (entry && same_hash(entry->hash, object.hash))
            checks->verified[entry - manifest->entries] = true;
    }
}

/* One batch of files, while a worker checks it. */
struct file_batch {
    const struct file_checks *checks;
    size_t first;
    struct pool_worker *worker;
    struct object_reports *reports;
};

static void check_entry(void *context, size_t offset, struct bytes content)
{
    const struct file_batch *batch = context;
    const struct file_checks *checks = batch->checks;
    const struct manifest_files *files = checks->files;
    const struct manifest_entry *entry = &files->manifest.entries[batch->first + offset];
    char name[FILE_NAME_MAX + 1] = "";
    struct object_report file = {
        .name = name,
        .hash = entry->hash,
        .type = object_type_of(entry->name),
        .verified = checks->verified[batch->first + offset],
        .message = "",
    };

    memcpy(name, entry->name.data, min_size(entry->name.size, FILE_NAME_MAX));
    batch->reports->cost.objects += 1 + content.size / BYTES_PER_OBJECT;
    if (entry == files->crl_entry) {
        file.verified = true;
        file.not_before = files->crl.this_update;
        file.not_after = files->crl.next_update;
        object_report_encode(&file, &batch->reports->objects);
    } else {
        check_object(&checks->issuer, file, content, batch->worker, batch->reports);
    }
}

static void check_batch(void *context, size_t index, struct pool_worker *worker)
{
    struct file_checks *checks = context;
    const struct manifest *manifest = &checks->files->manifest;
    struct file_batch batch = {checks, index * FILES_PER_BATCH, worker, &checks->batches[index]};
    const struct manifest_entry *entries = manifest->entries + batch.first;
    size_t count = min_size(FILES_PER_BATCH, manifest->entry_count - batch.first);
    const uint8_t *hashes[FILES_PER_BATCH];

    for (size_t i = 0; i < count; i++)
        hashes[i] = entries[i].hash;
    batch.reports->window = WINDOW_ALWAYS;
    buffer_reserve(&batch.reports->objects, count * TYPICAL_REPORT_SIZE);

    /* The point's own worker settles its checks last, together with the manifest's. */
    bool defers = checks->point->defers_signatures && worker != checks->point->worker;

    if (defers)
        verifier_defer(worker->verifier);

    size_t checked = store_visit_objects(checks->point->store, hashes, count, check_entry, &batch);

    if (defers && !verifier_settle(worker->verifier))
        checks->has_bad_signature = true;
    if (checked < count)
        checks->lost = &entries[checked];
}

static void gather(struct manifest_files *files, struct object_reports *batch)
{
    buffer_append(&files->reports.objects, batch->objects.data, batch->objects.size);
    counts_add(&files->reports.counts, &batch->counts);
    files->reports.cost.objects += batch->cost.objects;
    files->reports.cost.payloads += batch->cost.payloads;
    files->reports.as0_vrps += batch->as0_vrps;
    window_intersect(&files->result.window, batch->window);
    files->out_of_memory |= batch->objects.failed || files->reports.objects.failed;
    buffer_free(&batch->objects);
}

static bool check_files(struct manifest_files *files, const struct point_context *point,
                        const struct issuer *issuer)
{
    size_t count = files->manifest.entry_count;
    size_t batch_count = (count + FILES_PER_BATCH - 1) / FILES_PER_BATCH;

    /* A forged manifest is not worth the work of its files. */
    if (batch_count > 1 && !verifier_flush(point->worker->verifier))
        return false;

    struct file_checks checks = {
        .files = files,
        .point = point,
        .issuer = *issuer,
        .verified = calloc(count, sizeof(bool)),
        .batches = calloc(batch_count, sizeof(struct object_reports)),
    };

    files->out_of_memory = !checks.verified || !checks.batches;
    if (!files->out_of_memory) {
        mark_verified_before(&checks, point->previous);
        pool_run_batches(point->pool, point->worker, batch_count, check_batch, &checks);
        for (size_t i = 0; i < batch_count; i++)
            gather(files, &checks.batches[i]);
    }
    free(checks.verified);
    free(checks.batches);
    files->has_bad_signature = checks.has_bad_signature;

    const struct manifest_entry *lost = checks.lost;

    return lost ? fail_as_lost(files, lost->name) : !files->out_of_memory;
}

bool manifest_files_validate(struct manifest_files *files, const struct point_context *point)
{
    struct issuer issuer = point->issuer;

    if (!(files->crl_entry = manifest_find_crl(&files->manifest, &files->result.error)))
        return check_reject(&files->result, CAUSE_MALFORMED);
    if (!open_crl(files, point))
        return false;
    snprintf(files->crl_uri, sizeof(files->crl_uri), "%s%.*s", files->folder_uri,
             BYTES_ARGS(files->crl_entry->name));
    issuer.crl = &files->crl;
    issuer.crl_uri = bytes_of_string(files->crl_uri);
    files->reports.counts = (struct object_counts){.manifests = 1, .crls = 1};
    return check_certificate_status(&issuer, &files->manifest.object.ee, &files->result) &&
           check_files(files, point, &issuer);
}

uint64_t manifest_files_work(const struct manifest_files *files)
{
    uint64_t listed = files->reports.cost.objects;

    if (listed == 0)
        listed = files->crl_bytes.size / BYTES_PER_OBJECT;
    return (files->manifest_bytes.size > 0) + files->manifest_bytes.size / BYTES_PER_OBJECT +
           listed;
}

bool manifest_files_find_contact(const struct manifest_files *files,
                                 const struct point_context *point, char contact[CONTACT_SIZE_MAX])
{
    struct buffer *content = &point->worker->scratch;
    bool found = false;
    unsigned tried = 0;

    for (size_t i = 0; files->result.verified && !found && i < files->manifest.entry_count; i++) {
        const struct manifest_entry *entry = &files->manifest.entries[i];
        struct check_result result = {0};
        struct ghostbusters record;

        if (object_type_of(entry->name) != OBJECT_GHOSTBUSTERS || ++tried > CONTACTS_TRIED_MAX ||
            !store_read_object(point->store, entry->hash, content) ||
            !ghostbusters_parse(buffer_bytes(content), point->issuer.settings->waivers, &record,
                                &result.error))
            continue;
        if ((found = check_signatures(&point->issuer, &record.object, point->worker->verifier,
                                      &result)))
            memcpy(contact, record.contact, CONTACT_SIZE_MAX);
        ghostbusters_free(&record);
    }
    return found;
}
