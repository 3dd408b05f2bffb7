/*
 * A manifest with its CRL and the other files that it lists. They are used together or not at all
 * (RFC 9286 6).
 */
#pragma once

#include "validator/object/ghostbusters.h"
#include "validator/object/manifest.h"
#include "validator/walk/check_object.h"

/* What both manifests of a point, the published one and the last good one, are checked with. */
struct point_context {
    struct store *store;
    struct pool *pool;
    struct pool_worker *worker;
    struct issuer issuer; /* without a CRL */
    const struct point_outcome *previous;
    bool defers_signatures; /* the worker's verifier does: see verifier_defer() */
};

struct manifest_files {
    const char *folder_uri, *name; /* the manifest's */
    const uint8_t *hash;
    struct buffer manifest_bytes, crl_bytes;
    struct manifest manifest;
    const struct manifest_entry *crl_entry;
    struct crl crl;
    char crl_uri[URI_SIZE_MAX + FILE_NAME_MAX + 2];
    struct object_reports reports;

    /* Why it cannot be used. */
    struct check_result result;
    struct bytes fault_name;
    bool is_lost;           /* a file is missing from the store, not from the repository */
    bool has_bad_signature; /* among the deferred ones, so that the reports cannot be trusted */
    bool out_of_memory;     /* which says nothing about the files */
};

void manifest_files_init(struct manifest_files *files, const char *folder_uri, const char *name,
                         const uint8_t *hash);
void manifest_files_free(struct manifest_files *files);

/* The three steps of validation, in order. One that fails sets `result`, and returns false. */

/* The manifest: its syntax, signatures, place and time. */
bool manifest_files_open(struct manifest_files *files, const struct point_context *point);

/* That the repository publishes each listed file. A last good manifest skips this. */
bool manifest_files_check_published(struct manifest_files *files, const struct folder *folder);

/* The CRL, then each other file by itself, which fills `reports`. */
bool manifest_files_validate(struct manifest_files *files, const struct point_context *point);

/* The work that the steps so far have taken, in units of one ordinary object. */
uint64_t manifest_files_work(const struct manifest_files *files);

/* The contact for a failed point: the first listed Ghostbusters record that the CA signed. */
bool manifest_files_find_contact(const struct manifest_files *files,
                                 const struct point_context *point, char contact[CONTACT_SIZE_MAX]);
