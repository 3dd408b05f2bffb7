/*
 * The folders that are left out of a repository, because they took it past a limit. The other CAs
 * of a shared publication server are fetched as usual. survey.h chooses the folders.
 */
#pragma once

#include "validator/fetch/settings.h"

#include <stddef.h>

enum {
    CUTS_MAX = 96,
    CUT_URI_MAX = 320, /* a folder with a longer URI is cut only with one above it */
    CUT_REASON_SIZE = 96
};

struct cut {
    char folder[CUT_URI_MAX + 1]; /* with its final slash, and the host in lower case */
    bool spares_subfolders;       /* only the files in the folder itself are left out */
};

/* A zeroed one leaves nothing out. */
struct cuts {
    struct cut items[CUTS_MAX]; /* the largest first */
    size_t count;
    char reason[CUT_REASON_SIZE]; /* such as "has more than the limit of ..." */

    /* For cuts_need_review(). */
    int64_t made;
    uint64_t withdrawals_awaited; /* in the cut folders, less what is added there */
    uint64_t max_objects, max_inflated_size, max_download_size;
};

/* Whether a file is left out, or a folder whose URI ends in a slash. */
bool cuts_cover(const struct cuts *cuts, const char *uri);

bool cuts_have_same_folders(const struct cuts *a, const struct cuts *b);

/* Starts the wait for the next review. */
void cuts_set_reviewed(struct cuts *cuts, const struct fetch_settings *settings, int64_t now);

/* Whether the folders may fit now: they have shrunk, a limit has changed, or a day has passed. */
bool cuts_need_review(const struct cuts *cuts, const struct fetch_settings *settings, int64_t now);

/* For the status. It is "" if nothing is left out. */
void cuts_describe(const struct cuts *cuts, char *text, size_t capacity);

/* A warning for each folder. */
void cuts_log(const struct cuts *cuts, const char *repository);
