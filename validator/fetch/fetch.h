/*
 * Brings repositories into the store, in the background, while the tree is walked.
 *
 * A repository is what is fetched and committed as one, and its URI is its name in the store: an
 * RRDP notification file, an rsync module, or one trust anchor certificate. A fetch that fails is
 * logged, and leaves the repository's objects as they were.
 *
 * Work goes in rounds, one for each walk. A repository is fetched at most once a round, and its
 * fetch may outlast the round. All calls but open and close are safe from any thread.
 *
 * The files of this folder call only down this list:
 *
 *     fetch.c                   rounds, and which repository answers for a CA
 *     scheduler.c               the queue and its threads
 *     attempt.c                 one attempt: picks the transport, and records a failure
 *     rrdp.c, rsync.c           the two protocols; rrdp_plan.c chooses deltas or the snapshot
 *     https.c, rsync_process.c, folder.c    the ways in which bytes arrive
 *     overspending.c, survey.c  which folders to leave out of a repository that is past a limit
 *     job.c                     the limits and the commit, which all transports share
 *     state.c, status.c, cuts.c what is stored of a repository, and when it is due
 */
#pragma once

#include "common/error.h"
#include "validator/fetch/lineage.h"
#include "validator/fetch/status.h"

#include <stddef.h>

struct store;
struct fetcher;

enum fetch_mode {
    FETCH_NOTHING, /* answer from the store */
    FETCH_DUE,     /* each repository on its own schedule */
    FETCH_ALL
};

struct fetch_answer {
    /* Where in the store to read. NULL if there is nowhere, which has been logged. */
    const char *repository;
    /* A fetch is under way: ask again after fetcher_wait(), or read what the store has. */
    bool pending;
    /*
     * The store has a copy, or an attempt has ended and so has any fallback's, in this process or
     * an earlier one. Otherwise payloads may be missing only because they are still on their way.
     */
    bool tried;
    /* When the last attempt that has ended in this process began, on the monotonic clock; or 0. */
    uint64_t attempt_began_ms;
    /* An attempt is under way, or at most one `refresh` away. */
    bool due_soon;
};

/*
 * Reads the CA file and opens folders, so call it before sandbox_enter(); threads start with the
 * first fetch. The settings and the store must outlive the fetcher.
 */
struct fetcher *fetcher_open(const struct fetch_settings *settings, struct store *store,
                             const char *store_path, struct error *error);

/* Stops the fetches that are under way. */
void fetcher_close(struct fetcher *fetcher);

void fetcher_begin_round(struct fetcher *fetcher, enum fetch_mode mode);

/* Forgets the repositories that the round did not ask for. */
void fetcher_end_round(struct fetcher *fetcher);

/*
 * Asks for a CA's publication point: by RRDP if `notify` is not NULL, and by rsync otherwise or if
 * that fails and has no fresh copy. It never blocks. `anchor` numbers its trust anchor. The caller
 * keeps to max_repositories.
 */
struct fetch_answer fetcher_ask_point(struct fetcher *fetcher, unsigned anchor,
                                      const struct lineage *lineage, const char *notify,
                                      const char *ca_repository);

/*
 * Asks for a trust anchor certificate by each of a TAL's URIs in turn, HTTPS first. `*index` counts
 * those to pass over, and grows with each that fails. The certificate is the answer's one object,
 * under the repository's own URI. To try the rest after an unusable one, add 1 and ask again while
 * any are left.
 */
struct fetch_answer fetcher_ask_anchor(struct fetcher *fetcher, const char *const *uris,
                                       size_t count, size_t *index);

struct fetch_progress fetcher_progress(struct fetcher *fetcher);

/* Returns once more than `ended` fetches have ended, none is pending, or the time is up. */
struct fetch_progress fetcher_wait(struct fetcher *fetcher, uint64_t ended, unsigned timeout_ms);

/* The known repositories in order of URI, in an array to free(). NULL if memory is short. */
struct repository_status *fetcher_list(struct fetcher *fetcher, size_t *count);
