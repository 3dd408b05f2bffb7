/*
 * The local cache, in LMDB: objects by SHA-256, the names that each repository gives them, and the
 * validator's records.
 *
 * A repository is known by a string, such as its notification URI. Its names are its own: no update
 * can touch another repository's. Any number of threads and processes may use one store, but a
 * process opens it once, and does not carry it across fork(). Every write is whole or absent, also
 * after a kill or on a full disk.
 *
 * This header is for writing repositories; reader.h is for validating them.
 */
#pragma once

#include "common/buffer.h"
#include "common/error.h"
#include "common/payload.h"
#include "validator/object/hash.h"

enum {
    STORE_FORMAT_VERSION = 1,
    STORE_URI_MAX = 8192,
    STORE_UPDATE_NAMES_MAX = 4000000
};

struct store;

/*
 * Creates the folder if need be. An unreadable store is set aside and rebuilt, with a warning; one
 * of a later format is refused.
 */
struct store *store_open(const char *directory, struct error *error);
void store_close(struct store *store);

/* How updates hash their objects. Set it before the first one. */
void store_set_hash_engine(struct store *store, enum hash_engine engine);

/*
 * LMDB trusts its file, so deep damage shows only as a failure or a crash in use. This reads all of
 * a store that this process has not opened, in a forked one. True if it was set aside as damaged.
 */
bool store_recover(const char *directory);

/* Counts the writes of all threads that have failed for lack of room. */
unsigned store_failed_writes(const struct store *store);

/* Appends the state that the repository's last update left: nothing, if there was none. */
bool store_repository_state(struct store *store, const char *repository, struct buffer *state,
                            struct error *error);

/*
 * Changes to one repository. They wait in a temporary file, holding no lock, and take effect on
 * commit, in the order given. One thread at a time uses an update; many may be open at once.
 */
struct store_update;

/*
 * Names that start with `replaces` are gone after the commit, unless the update publishes or keeps
 * them: "" for a snapshot, a folder's URI with its slash for rsync, and NULL for a delta.
 */
struct store_update *store_update_begin(struct store *store, const char *repository,
                                        const char *replaces, struct error *error);

struct store_object {
    const char *uri;
    struct bytes content;
    /* The SHA-256 that the name must have had (RFC 8182 3.4.2), or NULL. Checked on commit. */
    const uint8_t *replaces;
    bool must_be_new; /* likewise: the name must not have existed */
    uint64_t stamp;   /* stands for a file's identity, size and times; 0 for none */
};

/* Copies and hashes the content. */
bool store_update_publish(struct store_update *update, const struct store_object *object,
                          struct error *error);

/* The name must have had that SHA-256, unless it is NULL. Checked on commit. */
bool store_update_withdraw(struct store_update *update, const char *uri, const uint8_t *hash,
                           struct error *error);

/* True if nothing is published in the folder of that file's URI, so that nothing can be kept. */
bool store_update_folder_is_new(struct store_update *update, const char *uri);

/* True if the name was published with that stamp, and stays: its file need not be read. */
bool store_update_keep(struct store_update *update, const char *uri, uint64_t stamp);

/*
 * A rewind drops the changes made since the last checkpoint, so that the finished deltas can be
 * committed without the one that broke off. Afterwards the update can only be committed or aborted.
 */
void store_update_checkpoint(struct store_update *update);
void store_update_rewind(struct store_update *update);

struct store_commit {
    struct bytes state;               /* the caller's own, such as RRDP's serial and ETag */
    const struct bytes *state_before; /* unless NULL, what the state must still be */
    int64_t now;
};

enum store_outcome {
    STORE_CHANGED,
    STORE_UNCHANGED, /* committed, and every name has the content that it had */
    STORE_MISMATCH,  /* a name did not have the hash that the update expected */
    STORE_OVERTAKEN, /* the state is not `state_before`: another process was faster */
    STORE_FAILED
};

/* Either call frees the update. The last three outcomes change nothing, and set the error. */
enum store_outcome store_update_commit(struct store_update *update,
                                       const struct store_commit *terms, struct error *error);
void store_update_abort(struct store_update *update);
