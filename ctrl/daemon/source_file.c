/*
 * Payloads from a file that another program keeps writing. It is polled, which also works across
 * symbolic links, renamed folders and network file systems.
 */
#include "common/clock.h"
#include "common/log.h"
#include "ctrl/daemon/export_source.h"
#include "ctrl/payloads/import.h"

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
    struct export_source from;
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

static void load(struct export_watch *watch)
{
    uint64_t started_ms = clock_monotonic_ms();
    struct error error, truncation_sign = {""};
    struct payloads set = {0};
    struct stat after;

    if (settle_time(watch) == SETTLE_WRITER_OPEN_MS)
        error_set(&truncation_sign, "%s is still open for writing", watch->path);

    bool loaded = payloads_import_checked(&set, watch->path, &truncation_sign, &error) &&
                  export_source_check(&watch->from, &set, &truncation_sign, &error);

    if (stat(watch->path, &after) != 0 || !is_same_version(&after, &watch->seen)) {
        log_debug("%s changed while it was being read", watch->path);
    } else if (!loaded) {
        export_source_fail(&watch->from, &error);
        watch->next_attempt = watch->still_ms + RETRY_MS;
    } else {
        export_source_publish(&watch->from, &set, watch->seen.st_mtime, started_ms);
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
    if (export_source_tick(&watch->from))
        watch->next_attempt = 0;
    if (!stat_regular_file(watch->path, &status, &error)) {
        export_source_fail(&watch->from, &error);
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
        .from = {.source = source, .name = source->config->vrps},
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
