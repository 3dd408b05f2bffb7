#include "validator/fetch/rsync.h"

#include "validator/fetch/address_guard.h"
#include "validator/fetch/folder.h"
#include "validator/fetch/mirror.h"
#include "validator/fetch/overspending.h"
#include "validator/fetch/rsync_process.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>

enum {
    LOCK_RETRY_US = 50000
};

/* rsync takes one source address, and then connects only within that address's family. */
static enum rsync_result copy_from(struct job *job, const char *uri, sa_family_t family,
                                   struct rsync_target target, struct error *error)
{
    const struct source_addresses *sources = &job->settings->sources;
    enum rsync_result result = RSYNC_UNREACHABLE;

    if (!source_addresses_are_set(sources))
        return rsync_copy(job, uri, NULL, target, error);
    if (family != AF_INET && endpoint_is_set(&sources->ipv6))
        result = rsync_copy(job, uri, &sources->ipv6, target, error);
    if (family != AF_INET6 && endpoint_is_set(&sources->ipv4) && result == RSYNC_UNREACHABLE)
        result = rsync_copy(job, uri, &sources->ipv4, target, error);
    return result;
}

/*
 * rsync would look the name up again, and might get another answer. Its protocol never sends the
 * host's name, so it is given the very addresses that the guard allowed. A proxy is given the name,
 * as for HTTPS, since its rules may list names and it may be the only one with DNS.
 */
static enum rsync_result copy_guarded(struct job *job, struct rsync_target target,
                                      struct error *error)
{
    const char *proxy = getenv("RSYNC_PROXY");
    struct host_addresses addresses;
    enum rsync_result result = RSYNC_UNREACHABLE;
    bool allowed = guard_resolve(&job->uri, &addresses, error);

    if (proxy && proxy[0] && (allowed || !addresses.resolved))
        return copy_from(job, job->name, AF_UNSPEC, target, error);
    if (allowed)
        error_set(error, "--source-address has no address of the host's family");
    for (size_t i = 0; i < addresses.count && result == RSYNC_UNREACHABLE; i++) {
        char uri[URI_MAX + sizeof(struct endpoint_text)];

        snprintf(uri, sizeof(uri), "rsync://%s/%s", endpoint_format(&addresses.allowed[i]).text,
                 job->uri.path);
        result = copy_from(job, uri, addresses.allowed[i].any.sa_family, target, error);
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

static bool copy(struct job *job, struct rsync_target target, struct error *error)
{
    return (job->settings->allow_local_repos ? copy_from(job, job->name, AF_UNSPEC, target, error)
                                             : copy_guarded(job, target, error)) == RSYNC_COPIED;
}

static bool take_module(struct job *job, const void *context, struct error *error)
{
    int mirror = *(const int *)context;

    job->over_limit = false;
    if (copy(job, (struct rsync_target){mirror, NULL}, error) &&
        folder_commit(job, mirror, ".", error))
        return true;
    /* Otherwise a module that is too large would fill the disk one attempt at a time. */
    if (job->over_limit)
        mirror_empty(mirror);
    return false;
}

static bool survey_module(struct job *job, const void *mirror, struct survey *survey,
                          struct survey_limit limits[MEASURES], struct error *error)
{
    (void)limits;
    return copy(job, (struct rsync_target){*(const int *)mirror, survey}, error);
}

static bool fetch_through(struct job *job, int mirror, struct error *error)
{
    if (!job->is_anchor)
        return take_within_limits(
            job, &(struct whole_transfer){take_module, survey_module, &mirror}, error);
    mirror_empty(mirror);
    if (copy(job, (struct rsync_target){mirror, NULL}, error) &&
        folder_commit_anchor(job, mirror, strrchr(job->name, '/') + 1, error))
        return true;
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
