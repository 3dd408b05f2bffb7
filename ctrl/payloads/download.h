/*
 * Imports an export from an HTTP or HTTPS URL. The operator chose that URL, so unlike a
 * repository's it may be on a private address.
 */
#pragma once

#include "common/error.h"
#include "common/payload.h"
#include "validator/fetch/settings.h"

enum {
    DOWNLOAD_REDIRECTS_MAX = 10
};

/* What the server said of the version that was last imported. Empty texts are not sent back. */
struct export_version {
    char etag[256], last_modified[64];
};

/* Set `url`, and zero what is not wanted. */
struct export_download {
    const char *url;
    /* For its limits, timeouts, TLS roots and proxy. NULL stands for the defaults. */
    const struct fetch_settings *settings;
    bool (*should_stop)(void *context); /* asked about once a second */
    void *context;
    struct export_version version; /* makes the request conditional, and is then replaced */

    bool is_unchanged;            /* the server answered 304, so nothing was added */
    int64_t modified;             /* by Last-Modified, or else the time of the download */
    struct error truncation_sign; /* as in import.h */
};

bool is_http_url(const char *text);

/* The URL as messages give it: without a user name, a password or a query, which may be secret. */
struct url_name {
    char text[256];
};

struct url_name url_name(const char *url);

/* Adds the export's payloads to the set, as payloads_import() does. */
bool export_download(struct export_download *download, struct payloads *set, struct error *error);
