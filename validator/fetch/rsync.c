#include "validator/fetch/rsync.h"

#include "validator/fetch/address_guard.h"
#include "validator/fetch/folder.h"
#include "validator/fetch/mirror.h"
#include "validator/fetch/rsync_process.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>

enum {
    LOCK_RETRY_US = 50000
};

/*
 * rsync would look the name up again, and might get another answer. Its protocol never sends the
 * host's name, so it is given the very addresses that the guard allowed.
 */
static enum rsync_result copy_guarded(struct job *job, int mirror, struct error *error)
{
    struct host_addresses addresses;
    enum rsync_result result = RSYNC_UNREACHABLE;

    if (!guard_resolve(&job->uri, &addresses, error) && !addresses.resolved &&
        getenv("RSYNC_PROXY"))
        return rsync_copy(job, job->name, mirror, error);
    for (size_t i = 0; i < addresses.count && result == RSYNC_UNREACHABLE; i++) {
        char source[URI_MAX + sizeof(struct endpoint_text)];

        snprintf(source, sizeof(source), "rsync://%s/%s",
                 endpoint_format(&addresses.allowed[i]).text, job->uri.path);
        result = rsync_copy(job, source, mirror, error);
    }
    return result;
}

/* Another process may be using the same store. */
static bool lock_mirror(const struct job *job, int mirror, struct error *error)
{
    while (flock(mirror, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
        if (!job_may_continue(job, error))
            return false;
        usleep(LOCK_RETRY_US);
    }
    return true;
}

static bool fetch_through(struct job *job, int mirror, struct error *error)
{
    if (job->is_anchor)
        mirror_empty(mirror);

    enum rsync_result result = job->settings->allow_local_repos
                                   ? rsync_copy(job, job->name, mirror, error)
                                   : copy_guarded(job, mirror, error);

    if (result == RSYNC_COPIED &&
        (job->is_anchor ? folder_commit_anchor(job, mirror, strrchr(job->name, '/') + 1, error)
                        : folder_commit(job, mirror, ".", error)))
        return true;
    /* Otherwise a module that is too large would fill the disk one attempt at a time. */
    if (job->over_limit)
        mirror_empty(mirror);
    return false;
}

bool rsync_fetch(struct job *job, struct error *error)
{
    if (job->settings->no_rsync)
        return fail(error, "not fetched, because of --no-rsync");

    int mirror = mirror_open(job->context->mirrors, job->name, error);

    if (mirror < 0) {
        job->mirror_is_full =
            mirrors_disk_is_full(job->context->mirrors, job->settings->max_object_size);
        return false;
    }

    bool fetched = lock_mirror(job, mirror, error) && fetch_through(job, mirror, error);

    close(mirror);
    return fetched;
}
