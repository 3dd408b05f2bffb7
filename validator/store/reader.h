/*
 * The store as validation uses it. Each call is a short transaction of its own, so
 * nothing pins old pages. All that is read is checked against its checksum.
 */
#pragma once

#include "validator/store/folder.h"
#include "validator/store/store.h"

/*
 * Reads give nothing, both for what is absent and after a failure. The first failure is kept, and
 * this reports it: ask before trusting what was made of the reads.
 */
bool store_check_reads(struct store *store, struct error *error);

/* Replaces the buffer's content. */
bool store_read_object(struct store *store, const uint8_t hash[SHA256_SIZE],
                       struct buffer *content);

/*
 * Shows objects where they lie, in turn, to a visitor that must not call the store. Stops at the
 * first that is absent, and returns how many it has shown.
 */
typedef void object_visitor(void *context, size_t index, struct bytes content);
size_t store_visit_objects(struct store *store, const uint8_t *const *hashes, size_t count,
                           object_visitor *visit, void *context);

/* One folder of a repository; its URI ends in a slash. End with folder_free() in any case. */
void store_read_folder(struct store *store, const char *repository, const char *uri,
                       struct folder *folder);

/* Tells a store that is held that an entry's object is absent: damage, unless it was evicted. */
void store_report_absent(struct store *store, const struct folder_entry *entry);

/* The folder's digest alone, at a cost that does not depend on its size. */
void store_read_folder_digest(struct store *store, const char *repository, const char *uri,
                              uint8_t digest[SHA256_SIZE]);

/* The object that a repository publishes at a URI. */
bool store_read_named(struct store *store, const char *repository, const char *uri,
                      struct buffer *content);

/* Grows whenever any process changes what a repository publishes. */
uint64_t store_generation(struct store *store);

/* Makes the next fetch start afresh, and so bring back what clean-up has evicted. */
bool store_forget_state(struct store *store, const char *repository, struct error *error);

/* What the validator remembers under a key of its choice. */
struct store_record {
    const uint8_t *key; /* SHA256_SIZE bytes */
    struct bytes value;
    struct bytes uses; /* hashes, end to end, of the objects to keep for as long as the record */
};

/* Replaces the buffer's content with the value. */
bool store_read_record(struct store *store, const uint8_t key[SHA256_SIZE], struct buffer *value);

/* The value's first bytes, unchecked, for when wrong ones do no harm. Zeros if there is none. */
void store_peek_record(struct store *store, const uint8_t key[SHA256_SIZE], uint8_t *head,
                       size_t size);

/* Sorts the records by key, and writes each whole or not at all. */
bool store_write_records(struct store *store, struct store_record *records, size_t count,
                         struct error *error);

/* While any process holds the store, no object is removed. Holds do not nest. */
void store_hold(struct store *store);
void store_release(struct store *store);

/* Clean-up (RFC 8488 3.3). */
struct store_sweep {
    int64_t now;
    uint32_t retention; /* seconds for which something unused is kept */
    struct bytes keys;  /* of the records in use, end to end */
    const char *const *repositories;
    size_t repository_count;
};

/* Whether enough has been replaced, or enough time has passed, to be worth a sweep. */
bool store_sweep_due(struct store *store, int64_t now, uint32_t retention);

/*
 * Removes the records and repositories that have long been out of use, evicts the objects that have
 * long been published without a record using them or a manifest listing them, and removes each
 * object that nothing refers to. Does nothing while the store is held.
 */
bool store_sweep(struct store *store, const struct store_sweep *sweep, struct error *error);
