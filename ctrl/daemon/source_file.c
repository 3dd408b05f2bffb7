/*
 * Payloads from a file that another program keeps writing. It is polled, which also works across
 * symbolic links, renamed folders and network file systems.
 */
#include "common/clock.h"
#include "common/log.h"
#include "ctrl/daemon/source.h"
#include "ctrl/payloads/import.h"
#include "ctrl/payloads/replacement.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/inotify.h>
#include <sys/stat.h>
#include <unistd.h>

/* Half a CSV file is a well-formed one, so a file is read only once it has stopped changing. */
enum {
    POLL_MS = 100,
    SETTLE_MS = 100,
    SETTLE_WRITER_UNKNOWN_MS = 1000,
    SETTLE_WRITER_OPEN_MS = 30000,
    RETRY_MS = 10000
};

struct export_watch {
    struct source *source;
    const char *path;
    struct stat seen;
    uint64_t still_ms;     /* since then; counted in polls, which a frozen clock does not stop */
    uint64_t next_attempt; /* on that count; UINT64_MAX once what was seen has been loaded */
    int events, watched;   /* inotify's descriptors, or -1 */
    bool is_being_written; /* by those events: modified, and not closed since */
};

static bool is_same_version(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino && a->st_size == b->st_size &&
           a->st_ctim.tv_sec == b->st_ctim.tv_sec && a->st_ctim.tv_nsec == b->st_ctim.tv_nsec;
}

static void follow_writers(struct export_watch *watch)
{
    int watched = inotify_add_watch(watch->events, watch->path, IN_MODIFY | IN_CLOSE_WRITE);
    struct inotify_event event; /* those of a file have no name */

    if (watched != watch->watched) {
        inotify_rm_watch(watch->events, watch->watched);
        watch->watched = watched;
        watch->is_being_written = false;
    }
    while (read(watch->events, &event, sizeof(event)) > 0)
        if (event.wd == watched)
            watch->is_being_written = event.mask & IN_MODIFY;
}

/* The kernel refuses a read lease on a file that is open for writing, but tells only its owner. */
static uint64_t settle_time(const struct export_watch *watch)
{
    int fd = open(watch->path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    uint64_t time = watch->is_being_written ? SETTLE_WRITER_OPEN_MS : SETTLE_WRITER_UNKNOWN_MS;

    if (fd < 0)
        return time;
    /* A writer that comes meanwhile raises this signal, which is ignored, in place of SIGIO. */
    fcntl(fd, F_SETSIG, SIGURG);
    if (fcntl(fd, F_SETLEASE, F_RDLCK) == 0) {
        fcntl(fd, F_SETLEASE, F_UNLCK);
        time = SETTLE_MS;
    } else if (errno == EAGAIN) {
        time = SETTLE_WRITER_OPEN_MS;
    }
    close(fd);
    return time;
}

static int64_t set_expiry_of(const struct export_watch *watch, const struct payloads *set,
                             int64_t wall_time)
{
    const struct daemon_config *config = watch->source->config;
    int64_t age = set->generated ? daemon_config_now(config, wall_time) - set->generated
                                 : wall_time - watch->seen.st_mtime;

    return config->vrps_max_age ? wall_time - age + config->vrps_max_age : TIME_NEVER;
}

static void report_problem(const struct export_watch *watch, struct error *error)
{
    error_prefix(error, "no new payloads");
    daemon_state_set_problem(watch->source->state, PART_SOURCE, error->text);
}

/* Compares with the table being served or, at startup, with the one that an earlier run left. */
static bool may_replace(const struct export_watch *watch, struct replacement *replacement,
                        const struct payloads *set, struct error *error)
{
    struct snapshot *snapshot = daemon_state_snapshot(watch->source->state);
    struct rov_table *left = NULL;

    if (!snapshot)
        rov_table_open_copy(watch->source->config->table, &left);
    replacement->table = snapshot ? snapshot->table : left;

    bool allowed = replacement_check(replacement, set, error);

    rov_table_close(left);
    snapshot_release(snapshot);
    return allowed;
}

static bool read_export(const struct export_watch *watch, struct payloads *set, struct error *error)
{
    const struct daemon_config *config = watch->source->config;
    struct replacement replacement = {.slurm = config->slurm, .allow_empty = config->allow_empty};

    if (settle_time(watch) == SETTLE_WRITER_OPEN_MS)
        error_set(&replacement.truncation_sign, "%s is still open for writing", watch->path);
    return payloads_import_checked(set, watch->path, &replacement.truncation_sign, error) &&
           may_replace(watch, &replacement, set, error) &&
           (payloads_sort(set) || fail_memory(error));
}

static void load(struct export_watch *watch)
{
    uint64_t start = clock_monotonic_ms();
    struct payloads set = {0};
    struct error error;
    struct stat after;
    bool loaded = read_export(watch, &set, &error);

    if (stat(watch->path, &after) != 0 || !is_same_version(&after, &watch->seen)) {
        log_debug("%s changed while it was being read", watch->path);
    } else if (!loaded) {
        report_problem(watch, &error);
        watch->next_attempt = watch->still_ms + RETRY_MS;
    } else {
        struct source_report report = {clock_wall(),
                                       .duration_ms = (uint32_t)(clock_monotonic_ms() - start)};

        int64_t set_expiry = set_expiry_of(watch, &set, report.updated);

        daemon_state_set_problem(
            watch->source->state, PART_SOURCE,
            set_expiry > report.updated ? "" : "the file is older than vrps-max-age");
        mailbox_put(watch->source->mailbox, &set, set_expiry);
        daemon_state_set_report(watch->source->state, &report);
        watch->next_attempt = UINT64_MAX;
    }
    payloads_free(&set);
}

static bool stat_regular_file(const char *path, struct stat *status, struct error *error)
{
    if (stat(path, status) != 0)
        return fail_errno(error, "%s", path);
    return S_ISREG(status->st_mode) || fail(error, "%s is not a regular file", path);
}

static void poll_file(struct export_watch *watch)
{
    struct stat status;
    struct error error;

    watch->still_ms += POLL_MS;
    follow_writers(watch);
    if (!stat_regular_file(watch->path, &status, &error)) {
        report_problem(watch, &error);
        watch->seen = (struct stat){0};
    } else if (!is_same_version(&status, &watch->seen)) {
        watch->seen = status;
        watch->still_ms = watch->next_attempt = 0;
    } else if (watch->still_ms >= watch->next_attempt && watch->still_ms >= settle_time(watch)) {
        load(watch);
    }
}

void *watch_file(void *context)
{
    struct source *source = context;
    struct export_watch watch = {
        .source = source,
        .path = source->config->vrps,
        .events = inotify_init1(IN_NONBLOCK | IN_CLOEXEC),
        .watched = -1,
    };

    do
        poll_file(&watch);
    while (task_sleep(&source->task, POLL_MS));
    if (watch.events >= 0)
        close(watch.events);
    return NULL;
}
