#include "validator/walk/publication_point.h"

#include "common/array.h"
#include "common/log.h"
#include "validator/walk/manifest_files.h"

#include <stdio.h>

enum {
    NAMES_PER_OBJECT = 100 /* going through this many is as much work as one ordinary object */
};

struct point_validation {
    struct ca *ca;
    struct point_context point;
    struct folder folder;
    struct manifest_files published, last_good;
    struct point_outcome outcome;
    char contact[CONTACT_SIZE_MAX];
    char fault_uri[URI_SIZE_MAX + FILE_NAME_MAX + 2];
};

/*
 * RFC 9286 4.2.1 and RFC 9981. A later thisUpdate may start the numbers afresh under a new file
 * name, and once the last good manifest has run out, so that a CA that lost count is not shut out
 * for ever. Within one second, only the number can tell which manifest is the newer.
 */
static bool check_not_replayed(struct manifest_files *files, const struct last_good *last,
                               int64_t now)
{
    const struct manifest *manifest = &files->manifest;
    struct check_result *result = &files->result;

    if (!*last->name || *last->former_folder || same_hash(files->hash, last->hash) ||
        now < last->this_update)
        return true;

    bool may_restart = now > last->expires || strcmp(files->name, last->name) != 0;

    if (number_compare(manifest->number, last->number) > 0
            ? manifest->this_update >= last->this_update
            : manifest->this_update > last->this_update && may_restart)
        return true;
    window_observe(&result->window, now, last->this_update, last->expires);
    if (may_restart || manifest->this_update < last->this_update)
        error_set(&result->error,
                  "a replayed manifest: its thisUpdate %s is not after the %s of one already seen "
                  "(RFC 9286 4.2.1)",
                  time_format(manifest->this_update).text, time_format(last->this_update).text);
    else
        error_set(&result->error,
                  "a replayed manifest: its number 0x%s is not above the 0x%s of one already seen "
                  "(RFC 9286 4.2.1)",
                  number_format(manifest->number).text, number_format(last->number).text);
    return check_reject(result, CAUSE_REPLAYED);
}

static bool check_published(struct point_validation *validation)
{
    const struct point_context *point = &validation->point;
    struct manifest_files *files = &validation->published;
    const char *uri = validation->ca->report.manifest_uri, *name = uri + uri_folder_size(uri);
    const struct folder_entry *entry = folder_find(&validation->folder, bytes_of_string(name));

    manifest_files_init(files, validation->ca->folder_uri, name, entry ? entry->hash : NULL);
    if (!entry) {
        error_set(&files->result.error, "the manifest is missing (RFC 9286 6.2)");
        return check_reject(&files->result, CAUSE_MISSING);
    }
    return manifest_files_open(files, point) &&
           check_not_replayed(files, &point->previous->manifest, point->issuer.now) &&
           manifest_files_check_published(files, &validation->folder) &&
           manifest_files_validate(files, point);
}

/*
 * Signatures are nearly always right, so they are taken as right and checked in batches. If one
 * proves wrong, all that followed from them is thrown away, and each is checked as it comes.
 */
static bool try_published(struct point_validation *validation)
{
    struct point_context *point = &validation->point;

    verifier_defer(point->worker->verifier);
    point->defers_signatures = true;

    bool is_good = check_published(validation);

    point->defers_signatures = false;
    if (verifier_settle(point->worker->verifier) && !validation->published.has_bad_signature)
        return is_good;
    manifest_files_free(&validation->published);
    payload_room_keep(point->issuer.room, 0);
    return check_published(validation);
}

/*
 * It is validated again, since the time and the CA's resources may have changed (RFC 9286 6.6).
 * If its thisUpdate lies ahead, the clock has been set back. Failing it for that would drop the CAs
 * with young manifests and keep the others, so it is validated as of its thisUpdate.
 */
static bool try_last_good(struct manifest_files *files, struct point_context point)
{
    if (!point.issuer.settings->time_stands_still)
        point.issuer.now = time_later(point.issuer.now, point.previous->manifest.this_update);
    return *files->name && manifest_files_open(files, &point) &&
           manifest_files_validate(files, &point);
}

static void report_unlisted(struct manifest_files *files, const struct folder *folder)
{
    struct object_reports *reports = &files->reports;
    size_t unlisted = 0;

    for (size_t i = 0; i < folder->count; i++) {
        const struct folder_entry *entry = &folder->entries[i];
        char name[FILE_NAME_MAX + 1];

        if (manifest_find(&files->manifest, entry->name) ||
            bytes_equal(entry->name, bytes_of_string(files->name)) ||
            ++unlisted > UNLISTED_NAMES_MAX)
            continue;
        snprintf(name, sizeof(name), "%.*s", BYTES_ARGS(entry->name));
        object_report_encode(&(struct object_report){.name = name,
                                                     .hash = entry->hash,
                                                     .type = object_type_of(entry->name),
                                                     .cause = CAUSE_UNLISTED,
                                                     .message = "not on the manifest"},
                             &reports->objects);
    }
    reports->counts.ignored += (uint32_t)unlisted;
    files->out_of_memory |= reports->objects.failed;
}

static const char *find_contact(const struct object_reports *reports)
{
    struct cursor objects = cursor_over(buffer_bytes(&reports->objects));
    struct object_report object;
    const char *contact = NULL;

    while (reports->counts.ghostbusters && !contact && point_next_object(&objects, &object))
        contact = cached_contact(object.cached);
    return contact ? contact : "";
}

static void use_manifest(struct point_validation *validation, struct manifest_files *files,
                         enum point_state state)
{
    struct point_outcome *outcome = &validation->outcome;
    const struct manifest *manifest = &files->manifest;

    if (files->folder_uri == validation->ca->folder_uri)
        report_unlisted(files, &validation->folder);
    outcome->state = state;
    outcome->counts = files->reports.counts;
    outcome->cost.payloads = files->reports.cost.payloads;
    outcome->as0_vrps = files->reports.as0_vrps;
    outcome->objects = buffer_bytes(&files->reports.objects);
    outcome->contact = find_contact(&files->reports);
    outcome->manifest = (struct last_good){
        .name = files->name,
        .former_folder = files->folder_uri == validation->ca->folder_uri ? "" : files->folder_uri,
        .number = manifest->number,
        .this_update = manifest->this_update,
        .expires = time_earlier(time_earlier(manifest->next_update, files->crl.next_update),
                                manifest->object.ee.not_after),
    };
    memcpy(outcome->manifest.hash, files->hash, SHA256_SIZE);
    memcpy(outcome->manifest.crl_hash, files->crl_entry->hash, SHA256_SIZE);
}

static void note_fault(struct point_validation *validation)
{
    const struct manifest_files *published = &validation->published;

    snprintf(validation->fault_uri, sizeof(validation->fault_uri), "%s%.*s", published->folder_uri,
             BYTES_ARGS(published->fault_name));
    validation->outcome.cause = published->result.cause;
    validation->outcome.fault_uri = validation->fault_uri;
    validation->outcome.message = published->result.error.text;
    validation->ca->needs_refetch = published->is_lost;
    if (published->is_lost) {
        window_invalidate(&validation->outcome.window);
        store_report_absent(validation->point.store,
                            folder_find(&validation->folder, published->fault_name));
    }
}

static void list_uses(const struct manifest_files *files, struct buffer *uses)
{
    if (!*files->name || !files->hash)
        return;
    buffer_reserve(uses, (files->manifest.entry_count + 1) * SHA256_SIZE);
    buffer_append(uses, files->hash, SHA256_SIZE);
    for (size_t i = 0; i < files->manifest.entry_count; i++)
        buffer_append(uses, files->manifest.entries[i].hash, SHA256_SIZE);
}

static void warn_of_restart(const struct manifest_files *files, const struct last_good *last,
                            const char *uri)
{
    if (!*last->name || *last->former_folder || same_hash(files->hash, last->hash))
        return;
    if (strcmp(files->name, last->name) != 0)
        log_warning("%s: the manifest was named %s before, so its numbers start afresh (RFC 9981)",
                    uri, last->name);
    else if (number_compare(files->manifest.number, last->number) <= 0)
        log_warning("%s: manifest number 0x%s is no longer current, and the numbers start afresh "
                    "at 0x%s (RFC 9286 4.2.1)",
                    uri, number_format(last->number).text,
                    number_format(files->manifest.number).text);
}

static void choose_manifest(struct point_validation *validation)
{
    const struct last_good *last = &validation->point.previous->manifest;
    struct point_outcome *outcome = &validation->outcome;

    manifest_files_init(&validation->last_good,
                        *last->former_folder ? last->former_folder : validation->ca->folder_uri,
                        last->name, last->hash);
    if (try_published(validation)) {
        warn_of_restart(&validation->published, last, validation->ca->report.manifest_uri);
        use_manifest(validation, &validation->published, POINT_CURRENT);
    } else {
        note_fault(validation);
        if (try_last_good(&validation->last_good, validation->point))
            use_manifest(validation, &validation->last_good, POINT_LAST_GOOD);
        else if (!*outcome->contact &&
                 manifest_files_find_contact(&validation->published, &validation->point,
                                             validation->contact))
            outcome->contact = validation->contact;
        list_uses(&validation->last_good, &validation->ca->uses);
    }
    /* A broken manifest's files are kept too. Evicting them would cost a snapshot each week. */
    list_uses(&validation->published, &validation->ca->uses);
    window_intersect(&outcome->window, validation->published.result.window);
    window_intersect(&outcome->window, validation->last_good.result.window);
    outcome->cost.objects = max_size(1, validation->folder.count / NAMES_PER_OBJECT +
                                            manifest_files_work(&validation->published) +
                                            manifest_files_work(&validation->last_good));
    outcome->counts.last_good_points = outcome->state == POINT_LAST_GOOD;
    outcome->counts.failed_points = outcome->state == POINT_FAILED;
}

/*
 * A failed outcome lists no objects. When such a point works again, its last good manifest is read
 * as of its last valid moment, without payloads, to show which CAs have moved meanwhile.
 */
static bool find_changes(struct point_validation *validation)
{
    struct point_context point = validation->point;
    const struct point_outcome *outcome = &validation->outcome, *previous = point.previous;
    struct point_changes *changes = &validation->ca->changes;
    struct manifest_files *last_good = &validation->last_good;

    if (previous->state != POINT_FAILED)
        return point_changes_find(previous->objects, outcome, changes);
    if (outcome->state != POINT_CURRENT || outcome->counts.cas == 0 || !*last_good->name ||
        same_hash(last_good->hash, outcome->manifest.hash))
        return true;

    struct payload_room no_room = {.held = point.issuer.room->held, .is_short = true};

    point.issuer.room = &no_room;
    point.issuer.now = time_earlier(point.issuer.now, previous->manifest.expires);
    if (!try_last_good(last_good, point))
        return !last_good->out_of_memory;
    return point_changes_find(buffer_bytes(&last_good->reports.objects), outcome, changes);
}

/* Outcomes stay for the whole run, so each gets no more memory than it needs. */
static bool set_outcome(struct ca *ca, struct point_outcome outcome, struct payload_room *room,
                        struct buffer *scratch)
{
    struct buffer objects = {0};

    if (room->is_short && outcome.cost.payloads)
        outcome_drop_payloads(&outcome, CAUSE_NONE, &objects);
    payload_room_keep(room, outcome.lacks_payloads ? 0 : outcome.cost.payloads);
    scratch->size = 0;
    outcome_encode(&outcome, scratch);
    buffer_free(&ca->encoded);
    buffer_append(&ca->encoded, scratch->data, scratch->size);
    ca_set_outcome(ca, buffer_bytes(&ca->encoded));

    bool is_set = !objects.failed && !scratch->failed && !ca->encoded.failed;

    buffer_free(&objects);
    return is_set;
}

static bool validate_afresh(struct ca *ca, const struct point_inputs *inputs,
                            struct pool_worker *worker, const struct point_outcome *previous)
{
    struct point_validation validation = {
        .ca = ca,
        .point = {.store = inputs->store,
                  .pool = inputs->pool,
                  .worker = worker,
                  .issuer = {.settings = inputs->settings,
                             .constraints = &ca->anchor->constraints,
                             .parsed = ca_parse(ca, inputs->store, worker->verifier),
                             .now = inputs->now,
                             .room = inputs->room},
                  .previous = previous},
        .outcome = outcome_empty(),
    };

    if (!validation.point.issuer.parsed)
        return false;
    store_read_folder(inputs->store, ca->report.repository, ca->folder_uri, &validation.folder);
    memcpy(validation.outcome.context, ca->context, SHA256_SIZE);
    memcpy(validation.outcome.folder_digest, validation.folder.digest, SHA256_SIZE);
    validation.outcome.window = WINDOW_ALWAYS;
    validation.outcome.manifest = previous->manifest;
    validation.outcome.contact = previous->contact;
    choose_manifest(&validation);
    ca->is_new = !validation.published.out_of_memory && !validation.last_good.out_of_memory &&
                 !ca->uses.failed && find_changes(&validation) &&
                 set_outcome(ca, validation.outcome, inputs->room, &worker->scratch);
    manifest_files_free(&validation.published);
    manifest_files_free(&validation.last_good);
    folder_free(&validation.folder);
    return ca->is_new;
}

static bool is_reusable(const struct point_outcome *outcome, const struct ca *ca,
                        const struct point_inputs *inputs)
{
    uint8_t digest[SHA256_SIZE];

    if (!window_contains(outcome->window, inputs->now) || !same_hash(outcome->context, ca->context))
        return false;
    store_read_folder_digest(inputs->store, ca->report.repository, ca->folder_uri, digest);
    return same_hash(outcome->folder_digest, digest);
}

/*
 * A CA that its issuer has just moved to another folder takes its last good manifest along, so that
 * its payloads stay until the new folder is usable.
 */
static void inherit_last_good(struct ca *ca, struct store *store, struct point_outcome *previous)
{
    const struct departed_ca *departed =
        ca->parent ? point_changes_departed(&ca->parent->changes, ca->report.ski) : NULL;
    struct buffer record = {0};

    if (!departed || same_hash(departed->id, ca->report.id))
        return;
    store_read_record(store, departed->id, &record);

    struct point_outcome former = outcome_decode(buffer_bytes(&record));

    if (!*former.manifest.name || former.manifest.this_update <= previous->manifest.this_update) {
        buffer_free(&record);
        return;
    }
    if (!*former.manifest.former_folder)
        former.manifest.former_folder = departed->folder_uri;
    if (strcmp(former.manifest.former_folder, ca->folder_uri) == 0)
        former.manifest.former_folder = "";
    window_invalidate(&former.window);
    buffer_free(&ca->encoded);
    ca->encoded = record;
    *previous = former;
}

bool point_validate(struct ca *ca, const struct point_inputs *inputs, struct pool_worker *worker)
{
    store_read_record(inputs->store, ca->report.id, &ca->encoded);

    struct point_outcome previous = outcome_decode(buffer_bytes(&ca->encoded));

    inherit_last_good(ca, inputs->store, &previous);
    if (!is_reusable(&previous, ca, inputs))
        return validate_afresh(ca, inputs, worker, &previous);
    if (previous.cost.payloads && !payload_room_take(inputs->room, previous.cost.payloads))
        return set_outcome(ca, previous, inputs->room, &worker->scratch);
    if (previous.lacks_payloads) {
        payload_room_keep(inputs->room, 0);
        return validate_afresh(ca, inputs, worker, &previous);
    }
    ca_set_outcome(ca, buffer_bytes(&ca->encoded));
    return true;
}
