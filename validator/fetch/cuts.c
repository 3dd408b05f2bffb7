#include "validator/fetch/cuts.h"

#include "common/array.h"
#include "common/log.h"
#include "validator/store/folder.h"

#include <stdio.h>

enum {
    REVIEW_INTERVAL = 24 * 3600
};

bool cuts_cover(const struct cuts *cuts, const char *uri)
{
    char start[CUT_URI_MAX + 1];

    if (cuts->count == 0)
        return false;
    *(char *)mempcpy(start, uri, strnlen(uri, CUT_URI_MAX)) = '\0';
    uri_fold_case(start);
    for (const struct cut *cut = cuts->items; cut < cuts->items + cuts->count; cut++) {
        size_t length = strlen(cut->folder);

        if (strncmp(start, cut->folder, length) == 0 &&
            (!cut->spares_subfolders || (uri[length] && !strchr(uri + length, '/'))))
            return true;
    }
    return false;
}

bool cuts_have_same_folders(const struct cuts *a, const struct cuts *b)
{
    for (size_t i = 0; i < min_size(a->count, b->count); i++) {
        if (strcmp(a->items[i].folder, b->items[i].folder) != 0 ||
            a->items[i].spares_subfolders != b->items[i].spares_subfolders)
            return false;
    }
    return a->count == b->count;
}

void cuts_set_reviewed(struct cuts *cuts, const struct fetch_settings *settings, int64_t now)
{
    cuts->made = now;
    if (cuts->withdrawals_awaited == 0)
        cuts->withdrawals_awaited = settings->max_repository_objects;
    cuts->max_objects = settings->max_repository_objects;
    cuts->max_inflated_size = settings->max_inflated_size;
    cuts->max_download_size = settings->max_download_size;
}

bool cuts_need_review(const struct cuts *cuts, const struct fetch_settings *settings, int64_t now)
{
    return cuts->count && (cuts->withdrawals_awaited == 0 || now < cuts->made ||
                           now - REVIEW_INTERVAL >= cuts->made ||
                           cuts->max_objects != settings->max_repository_objects ||
                           cuts->max_inflated_size != settings->max_inflated_size ||
                           cuts->max_download_size != settings->max_download_size);
}

static const char *extent_of(const struct cut *cut)
{
    return cut->spares_subfolders ? "the files in " : "";
}

void cuts_describe(const struct cuts *cuts, char *text, size_t capacity)
{
    char others[48] = "";

    text[0] = '\0';
    if (cuts->count > 1)
        snprintf(others, sizeof(others), " and %zu more", cuts->count - 1);
    if (cuts->count)
        snprintf(text, capacity, "%s; leaving out %s%s%s", cuts->reason, extent_of(cuts->items),
                 cuts->items[0].folder, others);
}

void cuts_log(const struct cuts *cuts, const char *repository)
{
    for (const struct cut *cut = cuts->items; cut < cuts->items + cuts->count; cut++)
        log_warning("%s: %s; leaving out %s%s", repository, cuts->reason, extent_of(cut),
                    cut->folder);
}
