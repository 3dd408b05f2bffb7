#include "validator/fetch/rrdp.h"

#include "common/log.h"
#include "common/text.h"
#include "validator/fetch/https.h"
#include "validator/fetch/notification.h"

#include <inttypes.h>
#include <openssl/evp.h>

enum {
    UPDATE_URIS_SIZE_MAX = 256 << 20 /* the store holds them in memory until the commit */
};

struct rrdp_sync {
    struct job *job;
    struct notification notification;
    bool left_origin;

    /* Of the snapshot or the deltas being applied. */
    enum rrdp_kind kind;
    struct store_update *update;
    uint64_t objects, size, uris_size, ignored;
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

static bool apply_element(void *context, const struct rrdp_element *element, struct error *error)
{
    struct rrdp_sync *sync = context;
    struct store_object object = {element->uri, element->content, element->hash,
                                  .must_be_new = sync->kind == RRDP_DELTA && !element->hash};

    if (is_unusable_name(element->uri)) {
        sync->ignored++;
        return true;
    }
    sync->uris_size += strlen(element->uri);
    if (sync->uris_size > UPDATE_URIS_SIZE_MAX)
        return fail(error, "has more than the limit of %d bytes of URIs", UPDATE_URIS_SIZE_MAX);
    sync->job->changes++;
    if (element->kind == RRDP_WITHDRAW) {
        sync->objects -= sync->objects > 0;
        return store_update_withdraw(sync->update, element->uri, element->hash, error);
    }
    sync->objects += !element->hash;
    sync->size += element->content.size;
    return job_within_limits(sync->job, sync->objects, sync->size, error) &&
           store_update_publish(sync->update, &object, error);
}

static bool apply_file(struct rrdp_sync *sync, const struct rrdp_link *link, struct error *error)
{
    struct download download = {.url = link->url};
    struct rrdp_file file = {sync->kind, sync->notification.version,
                             sync->job->settings->max_object_size, apply_element, sync};

    file.version.serial = link->serial;

    bool applied = read_file(sync->job, &download, &file, link->hash, error);

    sync->left_origin = download.left_origin;
    return applied || fail_within(error, "%s", link->url);
}

/* Commits a snapshot, or any number of deltas. */
static bool apply(struct rrdp_sync *sync, enum rrdp_kind kind, const struct rrdp_link *links,
                  uint64_t count, struct error *error)
{
    struct job *job = sync->job;
    uint64_t done = 0;

    sync->kind = kind;
    sync->objects = kind == RRDP_SNAPSHOT ? 0 : job->state.objects;
    sync->size = sync->uris_size = sync->ignored = job->changes = 0;
    sync->update = store_update_begin(job->context->store, job->name,
                                      kind == RRDP_SNAPSHOT ? "" : NULL, error);
    if (!sync->update)
        return false;
    while (done < count && apply_file(sync, &links[done], error))
        done++;
    if (done < count) {
        store_update_abort(sync->update);
        return false;
    }
    if (sync->ignored)
        log_warning("%s: ignored %" PRIu64 " objects whose names are not usable rsync URIs",
                    job->name, sync->ignored);
    job->state.objects = sync->objects;
    return job_commit(job, sync->update, error);
}

static bool apply_snapshot(struct rrdp_sync *sync, struct error *error)
{
    return apply(sync, RRDP_SNAPSHOT, &sync->notification.snapshot, 1, error);
}

static bool apply_deltas(struct rrdp_sync *sync, const struct rrdp_link *first, uint64_t count,
                         struct error *error)
{
    struct job *job = sync->job;

    if (apply(sync, RRDP_DELTA, first, count, error))
        return true;
    if (count == 0 || sync->left_origin || job->outcome == STORE_OVERTAKEN ||
        job_met_full_disk(job) || !job_may_continue(job, error))
        return false;
    log_warning("%s: taking the snapshot, since a delta failed: %s", job->name, error->text);
    return apply_snapshot(sync, error);
}

/* RFC 8182 3.4.1 */
static bool synchronise(struct rrdp_sync *sync, struct error *error)
{
    struct job *job = sync->job;
    const struct notification *notification = &sync->notification;
    uint64_t stored = job->state.status.serial, serial = notification->version.serial;
    uint64_t rewritten = notification_rewritten_delta(notification, &job->state);
    bool same_session = strcmp(notification->version.session, job->state.status.session) == 0;

    notification_remember(notification, &job->state);
    if (!same_session)
        return apply_snapshot(sync, error);
    /* This is checked first, since a server restored from a backup also has a lower serial. */
    if (rewritten) {
        log_warning("%s: taking the snapshot, since delta %" PRIu64 " was rewritten (RFC 9697)",
                    job->name, rewritten);
        return apply_snapshot(sync, error);
    }
    if (serial < stored)
        return fail(error, "the serial went back from %" PRIu64 " to %" PRIu64 " (RFC 8182 3.4.3)",
                    stored, serial);

    const struct rrdp_link *first = notification_deltas_after(notification, stored);

    if (serial == stored || (first && serial - stored <= job->settings->max_deltas))
        return apply_deltas(sync, first, serial - stored, error);
    return apply_snapshot(sync, error);
}

bool rrdp_fetch(struct job *job, struct error *error)
{
    struct rrdp_sync sync = {job, .notification.origin = &job->uri};
    struct download download = {job->name, .validators = &job->state.validators};
    struct rrdp_file file = {RRDP_NOTIFICATION, .handle = notification_add,
                             .context = &sync.notification};
    bool fetched = read_file(job, &download, &file, NULL, error);

    if (fetched && download.not_modified)
        fetched = apply_deltas(&sync, NULL, 0, error);
    else if (fetched)
        fetched = notification_complete(&sync.notification, &file.version, error) &&
                  synchronise(&sync, error);
    notification_free(&sync.notification);
    return fetched;
}
