#include "validator/fetch/rrdp.h"

#include "common/clock.h"
#include "common/log.h"
#include "common/text.h"
#include "validator/fetch/https.h"
#include "validator/fetch/overspending.h"
#include "validator/fetch/rrdp_plan.h"

#include <inttypes.h>
#include <openssl/evp.h>

enum {
    UPDATE_URIS_SIZE_MAX = 256 << 20, /* the store holds them in memory until the commit */
    PUBLISH_MARKUP_SIZE = sizeof("<publish uri=''></publish>")
};

/* A snapshot or a series of deltas, on its way into the store. */
struct rrdp_update {
    struct job *job;
    const struct notification *notification;
    enum rrdp_kind kind;
    struct store_update *changes; /* NULL once it is committed */
    uint64_t objects, size, uris_size, ignored, skipped;

    /* What the files that arrived whole amount to. */
    uint64_t finished_serial, finished_objects;
    /* Why the next file failed. */
    bool left_origin, was_damaged;
};

struct file_reader {
    struct rrdp_parser *parser;
    EVP_MD_CTX *digest;
};

static bool read_piece(void *context, struct bytes piece, struct error *error)
{
    struct file_reader *reader = context;

    EVP_DigestUpdate(reader->digest, piece.data, piece.size);
    return rrdp_parser_feed(reader->parser, piece, error);
}

static bool check_hash(EVP_MD_CTX *digest, const uint8_t *expected, struct error *error)
{
    uint8_t hash[SHA256_SIZE];

    return (EVP_DigestFinal(digest, hash, NULL) && memcmp(hash, expected, sizeof(hash)) == 0) ||
           fail(error, "its hash is not the one in the notification file");
}

/* Downloads, hashes and parses in one pass. */
static bool read_file(struct job *job, struct download *download, struct rrdp_file *file,
                      const uint8_t *hash, struct error *error)
{
    struct file_reader reader = {rrdp_parser_new(file), EVP_MD_CTX_new()};
    bool read = (reader.parser && reader.digest && EVP_DigestInit(reader.digest, EVP_sha256())) ||
                fail_memory(error);

    download->consume = read_piece;
    download->context = &reader;
    read = read && https_get(job, download, error);
    download->context = NULL;
    if (read && !download->not_modified)
        read = rrdp_parser_finish(reader.parser, error) &&
               (!hash || check_hash(reader.digest, hash, error));
    rrdp_parser_free(reader.parser);
    EVP_MD_CTX_free(reader.digest);
    return read;
}

/* No manifest can list such a name. It is skipped, so that one CA cannot fail a whole server. */
static bool is_unusable_name(const char *name)
{
    struct uri uri;
    struct error ignored;

    return !uri_parse(name, &uri, &ignored) || !uri.is_rsync || text_ends_with(name, "/");
}

static void describe_uris_limit(struct error *error)
{
    error_set(error, "has more than the limit of %d bytes of URIs", UPDATE_URIS_SIZE_MAX);
}

/* True if the element is in a folder that is left out. Deltas show when such folders shrink. */
static bool skip_if_cut(struct rrdp_update *update, const struct rrdp_element *element)
{
    struct cuts *cuts = &update->job->state.cuts;

    if (!cuts_cover(cuts, element->uri))
        return false;
    if (update->kind == RRDP_DELTA && cuts->withdrawals_awaited) {
        cuts->withdrawals_awaited += !element->hash;
        cuts->withdrawals_awaited -= element->kind == RRDP_WITHDRAW;
    }
    return true;
}

static bool apply_element(void *context, const struct rrdp_element *element, struct error *error)
{
    struct rrdp_update *update = context;
    struct store_object object = {element->uri, element->content, element->hash,
                                  .must_be_new = update->kind == RRDP_DELTA && !element->hash};

    if (skip_if_cut(update, element))
        return true;
    if (is_unusable_name(element->uri)) {
        update->ignored++;
        return true;
    }
    update->uris_size += strlen(element->uri);
    if (update->uris_size > UPDATE_URIS_SIZE_MAX) {
        update->job->over_limit = true;
        describe_uris_limit(error);
        return false;
    }
    update->job->changes++;
    if (element->kind == RRDP_WITHDRAW) {
        update->objects -= update->objects > 0;
        return store_update_withdraw(update->changes, element->uri, element->hash, error);
    }
    update->objects += !element->hash;
    update->size += element->content.size;
    return job_within_limits(update->job, update->objects, update->size, error) &&
           store_update_publish(update->changes, &object, error);
}

/*
 * As with rsync, this costs only the CA whose manifest lists the object, and not all that share the
 * server. A later delta that replaces the object does not fit the copy, and leads to the snapshot.
 */
static bool skip_large_object(void *context, const struct rrdp_element *element,
                              struct error *error)
{
    struct rrdp_update *update = context;
    struct job *job = update->job;
    struct rrdp_element old = {RRDP_WITHDRAW, element->uri, .hash = element->hash};

    if (skip_if_cut(update, element))
        return true;
    if (update->skipped++ == 0)
        log_warning(
            "%s: skipping %.300s, and any other object that is larger than the limit of %" PRIu64
            " bytes (--max-object-size)",
            job->name, element->uri, job->settings->max_object_size);
    return !element->hash || apply_element(update, &old, error);
}

/* Makes the state that of a copy to which the update has been applied. */
static void note_contents(const struct rrdp_update *update, struct repository_state *state)
{
    state->objects = update->finished_objects;
    if (update->kind == RRDP_SNAPSHOT)
        state->skipped_above = 0;
    if (update->skipped)
        state->skipped_above = update->job->settings->max_object_size;
}

static bool read_link(struct rrdp_update *update, const struct rrdp_link *link, struct error *error)
{
    struct download download = {link->url, .may_be_oversized = update->job->is_surveyed ||
                                                               update->job->state.cuts.count};
    struct rrdp_file file = {update->kind,
                             update->notification->version,
                             update->job->settings->max_object_size,
                             apply_element,
                             update,
                             .handle_too_large = skip_large_object};

    file.version.serial = link->serial;
    if (!read_file(update->job, &download, &file, link->hash, error)) {
        update->left_origin = download.left_origin;
        update->was_damaged = download.has_begun && !download.timed_out;
        return fail_within(error, "%s", link->url);
    }
    store_update_checkpoint(update->changes);
    update->finished_serial = link->serial;
    update->finished_objects = update->objects;
    return true;
}

/* Reads the files and commits them as one. If a file fails, the caller must end `changes`. */
static bool apply_files(struct rrdp_update *update, const struct rrdp_link *links, uint64_t count,
                        struct error *error)
{
    struct job *job = update->job;
    struct store_update *changes = store_update_begin(
        job->context->store, job->name, update->kind == RRDP_SNAPSHOT ? "" : NULL, error);

    if (!changes)
        return false;
    job->changes = 0;
    update->changes = changes;
    for (uint64_t i = 0; i < count; i++)
        if (!read_link(update, &links[i], error))
            return false;
    if (update->ignored)
        log_warning("%s: ignored %" PRIu64 " objects whose names are not usable rsync URIs",
                    job->name, update->ignored);
    update->changes = NULL;
    note_contents(update, &job->state);
    return job_commit(job, changes, error);
}

static bool apply_snapshot(struct job *job, const void *context, struct error *error)
{
    const struct notification *notification = context;
    struct rrdp_update update = {job, notification, .kind = RRDP_SNAPSHOT};
    bool taken = apply_files(&update, &notification->snapshot, 1, error);

    store_update_abort(update.changes);
    return taken;
}

static bool measure_element(void *survey, const char *uri, uint64_t size, struct error *error)
{
    return survey_add(survey, uri, PUBLISH_MARKUP_SIZE + strlen(uri) + size, error);
}

static bool survey_snapshot(struct job *job, const void *context, struct survey *survey,
                            struct survey_limit limits[MEASURES], struct error *error)
{
    const struct notification *notification = context;
    struct download download = {notification->snapshot.url, .may_be_oversized = true};
    struct rrdp_file file = {RRDP_SNAPSHOT, notification->version, .context = survey,
                             .measure = measure_element};

    if (!read_file(job, &download, &file, notification->snapshot.hash, error))
        return fail_within(error, "%s", download.url);

    double part = https_part_within_limits(job, &download, &limits[MEASURE_SIZE].reason);

    limits[MEASURE_SIZE].most =
        part < 1 ? (uint64_t)(part * (double)survey_total(survey, MEASURE_SIZE)) : UINT64_MAX;
    limits[MEASURE_URIS_SIZE].most = UPDATE_URIS_SIZE_MAX;
    describe_uris_limit(&limits[MEASURE_URIS_SIZE].reason);
    return true;
}

static bool take_snapshot(struct job *job, const struct notification *notification,
                          struct error *error)
{
    return take_within_limits(
        job, &(struct whole_transfer){apply_snapshot, survey_snapshot, notification}, error);
}

/* Commits the deltas before the one that failed, so that the next attempt goes on from there. */
static bool keep_finished_deltas(struct rrdp_update *update)
{
    struct job *job = update->job;
    struct store_update *changes = update->changes;
    struct error ignored; /* the delta's failure is the one to report */

    update->changes = NULL;
    store_update_rewind(changes);
    state_decode(buffer_bytes(&job->stored), TRANSPORT_RRDP, &job->state);
    notification_remember(update->notification, &job->state);
    job->state.status.serial = update->finished_serial;
    job->state.status.last_attempt = clock_wall();
    note_contents(update, &job->state);
    job->state.validators = (struct http_validators){0};
    if (!job_commit_state(job, changes, &ignored))
        return false;
    log_info("%s: kept the deltas up to serial %" PRIu64 " of %" PRIu64, job->name,
             update->finished_serial, update->notification->version.serial);
    return true;
}

static bool apply_deltas(struct job *job, const struct notification *notification,
                         const struct rrdp_plan *plan, struct error *error)
{
    struct rrdp_update update = {job, notification, RRDP_DELTA, .objects = job->state.objects,
                                 .finished_objects = job->state.objects};
    bool was_failing = job->state.status.failures > 0;

    if (apply_files(&update, plan->deltas, plan->delta_count, error))
        return true;

    bool is_final = plan->delta_count == 0 || update.left_origin ||
                    job->outcome == STORE_OVERTAKEN || job_met_full_disk(job);
    bool has_time = !is_final && job_may_continue(job, error);
    bool applied = false;

    if (has_time) {
        log_warning("%s: taking the snapshot, since a delta failed: %s", job->name, error->text);
        applied = take_snapshot(job, notification, error);
    }
    /*
     * Stopping between two deltas may show half of a change. So after a damaged delta, which one
     * more poll usually mends, that is done only if the attempt before failed too.
     */
    if (!applied && !is_final && update.changes && update.finished_serial &&
        (!update.was_damaged || was_failing))
        job->kept_deltas = keep_finished_deltas(&update);
    job->deltas_too_slow = !is_final && !has_time && !job->kept_deltas;
    store_update_abort(update.changes);
    return applied;
}

/* The server has answered, so this is no failure. But the copy is not confirmed as current either.
 */
static bool keep_copy(struct job *job, struct error *error)
{
    struct repository_status *status = &job->state.status;
    struct store_update *nothing = store_update_begin(job->context->store, job->name, NULL, error);

    status->last_attempt = clock_wall();
    status->failures = 0;
    cuts_describe(&job->state.cuts, status->problem, sizeof(status->problem));
    return nothing && job_commit_state(job, nothing, error);
}

/*
 * Only the snapshot can bring back the folders that were left out. The deltas have been applied
 * already, so the other folders stay current if it fails.
 */
static bool review_cuts(struct job *job, const struct notification *notification,
                        struct error *error)
{
    if (!cuts_need_review(&job->state.cuts, job->settings, clock_wall()) ||
        take_snapshot(job, notification, error))
        return true;
    if (job->outcome == STORE_OVERTAKEN || job->context->stopping)
        return false;
    log_warning("%s: the folders that were left out stay so: %s", job->name, error->text);
    state_decode(buffer_bytes(&job->stored), TRANSPORT_RRDP, &job->state);
    cuts_set_reviewed(&job->state.cuts, job->settings, clock_wall());
    return keep_copy(job, error);
}

static bool follow_notification(struct job *job, const struct notification *notification,
                                const struct http_validators *validators, struct error *error)
{
    struct rrdp_plan plan = rrdp_plan_make(notification, job->settings->max_deltas, &job->state);

    if (plan.warning.text[0])
        log_warning("%s: %s", job->name, plan.warning.text);
    /* An outdated file's validators are not kept, or a 304 would hide that it is still served. */
    if (plan.action == RRDP_KEEP_COPY)
        return keep_copy(job, error);
    job->state.validators = *validators;
    if (plan.action == RRDP_TAKE_SNAPSHOT)
        return take_snapshot(job, notification, error);
    return apply_deltas(job, notification, &plan, error) && review_cuts(job, notification, error);
}

bool rrdp_fetch(struct job *job, struct error *error)
{
    /* Once the limit is raised, only the snapshot brings the objects that were skipped. */
    if (job->state.skipped_above && job->state.skipped_above < job->settings->max_object_size) {
        job->state.status.session[0] = '\0';
        job->state.validators = (struct http_validators){0};
    }
    if (cuts_need_review(&job->state.cuts, job->settings, clock_wall()))
        job->state.validators = (struct http_validators){0};

    struct notification notification = {.origin = &job->uri};
    struct http_validators validators = job->state.validators;
    struct download download = {job->name, .validators = &validators};
    struct rrdp_file file = {RRDP_NOTIFICATION, .handle = notification_add,
                             .context = &notification};
    bool fetched = read_file(job, &download, &file, NULL, error);

    if (fetched && download.not_modified) {
        job->state.outdated_polls = 0;
        fetched = apply_deltas(job, &notification, &(struct rrdp_plan){0}, error);
    } else if (fetched) {
        fetched = notification_complete(&notification, &file.version, error) &&
                  follow_notification(job, &notification, &validators, error);
    }
    notification_free(&notification);
    return fetched;
}
