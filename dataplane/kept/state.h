/*
 * One session's state, in memory that outlives the process: a few logs of bytes (log.h) for what is
 * large, and a snapshot of all the rest.
 *
 * kept_state_commit() makes the snapshot and every change to the logs permanent with one store. If
 * the process is killed at any instruction, a successor finds exactly the last commit. So a data
 * plane works in this order: change the state, commit, and only then acknowledge or consume the
 * input and send the output. A commit makes no system call, unless memory has to grow.
 *
 * A state is checked against its checksums before use. That finds damage, and is no defence against
 * the service's own user, so a reader still checks each value that it takes from the snapshot.
 *
 * One thread at a time may use a state, and states share nothing.
 */
#pragma once

#include "common/buffer.h"
#include "dataplane/kept/folder.h"

struct kept_state;
struct kept_log;

enum {
    /* Of the file, and of all that the tagger and the data planes put in it. */
    KEPT_FORMAT_VERSION = 1,
    /* A state is refused once this many successors in a row have crashed on it... */
    KEPT_MAX_CRASHES = 2,
    /* ...or this many were killed between opening it and their first commit. */
    KEPT_MAX_INTERRUPTIONS = 16,
};

enum kept_log_name {
    KEPT_ROUTES_IN,  /* the tagger's */
    KEPT_ROUTES_OUT, /* the tagger's */
    KEPT_TO_NEIGHBOUR,
    KEPT_TO_ROUTER,
    KEPT_FROM_NEIGHBOUR,
    KEPT_FROM_ROUTER,
    KEPT_SNAPSHOTS, /* kept_state_commit()'s own */
    KEPT_LOGS
};

/*
 * An empty state in a new file, which a successor refuses until the first commit. With no folder it
 * lies in private memory, and ends with the process.
 */
struct kept_state *kept_state_create(struct kept_folder *folder, struct error *error);

/*
 * Takes over an inherited session as of its last commit, and appends that commit's snapshot to
 * `snapshot`. If the state cannot be used, this says why, deletes it and gives NULL; the snapshot
 * of one that is intact is appended even then. Commit once the session has been restored.
 */
struct kept_state *kept_state_open(struct kept_folder *folder, uint64_t number,
                                   struct buffer *snapshot, struct error *error);

/* Unique in its folder, also among the sessions of earlier owners. */
uint64_t kept_state_number(const struct kept_state *state);

/* Lives as long as the state. log.h has its calls. */
struct kept_log *kept_state_log(struct kept_state *state, enum kept_log_name name);

/*
 * Says that work on this session starts, and lasts until the next commit. A crash in between counts
 * against this session alone; any other crash counts against all.
 */
void kept_state_begin(struct kept_state *state);

/*
 * False if memory ran out, now or in any change since the last commit. The state is then of no
 * more use: end the session.
 */
bool kept_state_commit(struct kept_state *state, struct bytes snapshot);

/* The memory that it occupies. */
size_t kept_state_bytes(const struct kept_state *state);

/* Each of these ends its use, and allows NULL. This one leaves the last commit for a successor. */
void kept_state_close(struct kept_state *state);

/* For a session that has ended. A full table takes milliseconds. */
void kept_state_delete(struct kept_state *state);

/* The same in short steps: call it until it is true. No successor sees it after the first. */
bool kept_state_delete_step(struct kept_state *state);
