#include "validator/fetch/folder.h"

#include "common/array.h"
#include "common/log.h"
#include "validator/fetch/overspending.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#define NS_PER_SECOND INT64_C(1000000000)

/* How coarse file times may be: a few kernel ticks, or two seconds if they have no fraction. */
#define FINE_GRAIN_NS (NS_PER_SECOND / 20)
#define COARSE_GRAIN_NS (2 * NS_PER_SECOND)

enum {
    LISTING_SIZE = 8192
};

struct folder_scan {
    struct job *job;
    struct store_update *update; /* NULL in a survey */
    struct survey *survey;
    int64_t started_ns;
    uint64_t entries, size;
    bool within_link; /* to a folder */
    struct buffer content;
    char uri[URI_MAX + NAME_MAX + 2]; /* the longest folder, a slash and any name */
};

static int64_t nanoseconds(struct timespec time)
{
    return (int64_t)((uint64_t)time.tv_sec * NS_PER_SECOND + (uint64_t)time.tv_nsec);
}

/*
 * Every write moves ctime, which no program can set back. But a file that has only just changed may
 * change again within the same tick, so it gets no stamp, and is read next time too.
 */
static uint64_t stamp_of(const struct stat *status, int64_t now_ns)
{
    int64_t changed_ns = nanoseconds(status->st_ctim);
    const int64_t facts[] = {(int64_t)status->st_ino, status->st_size, nanoseconds(status->st_mtim),
                             changed_ns};

    if (changed_ns > now_ns - (status->st_ctim.tv_nsec ? FINE_GRAIN_NS : COARSE_GRAIN_NS))
        return 0;
    return XXH3_64bits(facts, sizeof(facts));
}

static bool fail_to_read(int base, const char *path, struct error *error)
{
    int code = errno;
    struct stat status;

    if (code == EACCES && fstatat(base, path, &status, AT_SYMLINK_NOFOLLOW) == 0 &&
        S_ISLNK(status.st_mode))
        return fail(error,
                    "cannot read: a link may lead far from --repo-dir only with --no-sandbox");
    return fail(error, "cannot read: %s", strerrordesc_np(code));
}

/* A file that is looked at, and perhaps read. */
struct local_file {
    int base;
    const char *path;
    int fd; /* -1 until it is opened */
    struct stat status;
};

static bool local_file_open(struct local_file *file)
{
    if (file->fd < 0)
        file->fd = openat(file->base, file->path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    return file->fd >= 0;
}

static void local_file_close(const struct local_file *file)
{
    if (file->fd >= 0)
        close(file->fd);
}

static bool local_file_stat(struct local_file *file)
{
    if (file->fd >= 0)
        return fstat(file->fd, &file->status) == 0;
    return fstatat(file->base, file->path, &file->status, 0) == 0;
}

static bool read_file(struct job *job, struct local_file *file, struct buffer *content,
                      struct error *error)
{
    size_t size = (size_t)file->status.st_size;

    if (!S_ISREG(file->status.st_mode))
        return fail(error, "not a regular file");
    if (size > job->settings->max_object_size)
        return fail(error, "larger than the limit of %" PRIu64 " bytes (--max-object-size)",
                    job->settings->max_object_size);
    content->size = 0;
    if (!buffer_reserve(content, size + 1))
        return fail_memory(error);

    ssize_t got = local_file_open(file) ? 1 : -1;

    while (got > 0 && content->size < size &&
           (got = read(file->fd, content->data + content->size, size - content->size)) > 0)
        content->size += (size_t)got;
    return got >= 0 || fail_to_read(file->base, file->path, error);
}

/* An unusable file is skipped, so it affects only the CA whose manifest lists it. */
static bool skip(const struct folder_scan *scan, const char *reason)
{
    if (!scan->survey)
        log_warning("%s: %s", scan->uri, reason);
    return true;
}

static bool skip_beyond(const struct folder_scan *scan, const char *fault, unsigned limit,
                        const char *unit)
{
    if (!scan->survey)
        log_warning("%.200s: %s than the limit of %u%s", scan->uri, fault, limit, unit);
    return true;
}

static bool count_entry(struct folder_scan *scan, uint64_t size, struct error *error)
{
    if (scan->survey)
        return survey_add(scan->survey, scan->uri, size, error);
    scan->size += size;
    return job_within_limits(scan->job, ++scan->entries, scan->size, error);
}

static bool is_cut(const struct folder_scan *scan)
{
    return !scan->survey && cuts_cover(&scan->job->state.cuts, scan->uri);
}

static bool scan_file(struct folder_scan *scan, struct local_file *file, struct error *error)
{
    struct store_object object = {.uri = scan->uri,
                                  .stamp = stamp_of(&file->status, scan->started_ns)};

    if (!object.stamp || !store_update_keep(scan->update, object.uri, object.stamp)) {
        if (!read_file(scan->job, file, &scan->content, error))
            return !scan->content.failed && skip(scan, error->text);
        object.content = buffer_bytes(&scan->content);
        scan->job->changes++;
        if (!store_update_publish(scan->update, &object, error))
            return false;
    }
    return true;
}

static bool scan_folder(struct folder_scan *scan, int base, const char *path, unsigned depth,
                        struct error *error);

static bool scan_subfolder(struct folder_scan *scan, int folder, const struct dirent64 *entry,
                           unsigned depth, struct error *error)
{
    bool is_link = entry->d_type == DT_LNK, within_link = scan->within_link;

    strcat(scan->uri, "/"); // NOLINT: scan_entry() left room
    if (is_cut(scan))
        return true;
    if (!count_entry(scan, 0, error))
        return false;
    if (depth == FOLDER_DEPTH_MAX)
        return skip_beyond(scan, "folders are nested deeper", FOLDER_DEPTH_MAX, "");
    /* Links that loop would multiply at each depth. */
    if (is_link && within_link)
        return skip(scan, "a link to a folder is not followed within another");
    scan->within_link = within_link || is_link;

    bool scanned = scan_folder(scan, folder, entry->d_name, depth + 1, error);

    scan->within_link = within_link;
    return scanned;
}

/* A file that is too large is skipped, and so costs no room. */
static uint64_t usable_size(const struct folder_scan *scan, const struct local_file *file)
{
    uint64_t size = (uint64_t)file->status.st_size;

    return size <= scan->job->settings->max_object_size ? size : 0;
}

static bool scan_entry(struct folder_scan *scan, int folder, const struct dirent64 *entry,
                       unsigned depth, struct error *error)
{
    struct local_file file = {folder, entry->d_name, .fd = -1, .status.st_mode = S_IFDIR};
    bool scanned;

    if (strlen(scan->uri) > URI_MAX)
        return skip_beyond(scan, "the URI is longer", URI_MAX, " bytes") &&
               count_entry(scan, 0, error);
    /* A file in a new folder must be read anyway. Opening it first saves a path look-up. */
    if (entry->d_type == DT_REG && scan->update &&
        store_update_folder_is_new(scan->update, scan->uri))
        local_file_open(&file);
    if (entry->d_type != DT_DIR && !local_file_stat(&file))
        scanned = (errno == ENOENT || skip(scan, strerrordesc_np(errno))) &&
                  (is_cut(scan) || count_entry(scan, 0, error));
    else if (S_ISDIR(file.status.st_mode))
        scanned = scan_subfolder(scan, folder, entry, depth, error);
    else
        scanned = is_cut(scan) || (count_entry(scan, usable_size(scan, &file), error) &&
                                   (scan->survey || scan_file(scan, &file, error)));
    local_file_close(&file);
    return scanned;
}

/* Uses getdents64(), since opendir() costs more than listing a typical publication point. */
static bool scan_listing(struct folder_scan *scan, int folder, unsigned depth, struct error *error)
{
    _Alignas(struct dirent64) char listing[LISTING_SIZE];
    size_t length = strlen(scan->uri);
    ssize_t size;

    while ((size = getdents64(folder, listing, sizeof(listing))) > 0) {
        const struct dirent64 *entry;

        for (ssize_t offset = 0; offset < size; offset += entry->d_reclen) {
            entry = (const struct dirent64 *)(listing + offset);

            size_t name_length = strlen(entry->d_name);

            if (strspn(entry->d_name, ".") == name_length)
                continue;
            memcpy(scan->uri + length, entry->d_name, name_length + 1);
            if (!scan_entry(scan, folder, entry, depth, error))
                return false;
        }
        if (!job_may_continue(scan->job, error))
            return false;
    }
    return size == 0 || fail_errno(error, "cannot list %.*s", (int)length, scan->uri);
}

static bool scan_folder(struct folder_scan *scan, int base, const char *path, unsigned depth,
                        struct error *error)
{
    int folder = openat(base, path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (folder < 0) {
        fail_to_read(base, path, error);
        return depth ? skip(scan, error->text) : fail_within(error, "%s", path);
    }

    bool scanned = scan_listing(scan, folder, depth, error);

    close(folder);
    return scanned;
}

bool folder_commit(struct job *job, int base, const char *path, struct error *error)
{
    struct folder_scan scan = {
        job, .update = store_update_begin(job->context->store, job->name, "", error)};
    struct timespec now;

    if (!scan.update)
        return false;
    clock_gettime(CLOCK_REALTIME, &now);
    scan.started_ns = nanoseconds(now);
    snprintf(scan.uri, sizeof(scan.uri), "%s", job->name);

    bool scanned = scan_folder(&scan, base, path, 0, error);

    buffer_free(&scan.content);
    if (scanned)
        return job_commit(job, scan.update, error);
    store_update_abort(scan.update);
    return false;
}

bool folder_commit_anchor(struct job *job, int base, const char *path, struct error *error)
{
    struct buffer content = {0};
    struct local_file file = {base, path, .fd = -1};

    if (!local_file_stat(&file))
        return fail_errno(error, "%s", path);

    bool committed = read_file(job, &file, &content, error) &&
                     job_commit_anchor(job, buffer_bytes(&content), error);

    local_file_close(&file);
    buffer_free(&content);
    return committed;
}

/* A host's folder may be named with the URI's port, or without. */
static bool repo_dir_find(const char *repo_dir, const struct uri *uri, char path[static PATH_MAX])
{
    struct stat status;

    if (snprintf(path, PATH_MAX, "%s/%s", repo_dir, uri->authority) < PATH_MAX &&
        stat(path, &status) == 0)
        return true;
    return snprintf(path, PATH_MAX, "%s/%s/%s", repo_dir, uri->host, uri->path) < PATH_MAX &&
           stat(path, &status) == 0;
}

bool repo_dir_has(const char *repo_dir, const char *uri)
{
    char path[PATH_MAX];
    struct uri parsed;
    struct error ignored;

    return uri_parse(uri, &parsed, &ignored) && repo_dir_find(repo_dir, &parsed, path);
}

static bool take_module(struct job *job, const void *path, struct error *error)
{
    return folder_commit(job, AT_FDCWD, path, error);
}

static bool survey_module(struct job *job, const void *path, struct survey *survey,
                          struct survey_limit limits[MEASURES], struct error *error)
{
    struct folder_scan scan = {job, .survey = survey};

    (void)limits;
    snprintf(scan.uri, sizeof(scan.uri), "%s", job->name);
    return scan_folder(&scan, AT_FDCWD, path, 0, error);
}

bool repo_dir_fetch(struct job *job, struct error *error)
{
    char path[PATH_MAX];

    if (!repo_dir_find(job->settings->repo_dir, &job->uri, path))
        return fail_errno(error, "%s", path);
    if (job->is_anchor)
        return folder_commit_anchor(job, AT_FDCWD, path, error);
    return take_within_limits(job, &(struct whole_transfer){take_module, survey_module, path},
                              error);
}
