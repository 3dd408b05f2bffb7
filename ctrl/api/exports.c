/* The set in each export format, with Routinator's selectors. */
#include "ctrl/payloads/export.h"

#include "common/array.h"
#include "common/payload_kind.h"
#include "common/text.h"
#include "ctrl/api/routes.h"

#include <inttypes.h>

enum {
    SELECTORS_MAX = 256 /* of either kind */
};

/* A payload is chosen if any selector chooses it, or if there is none. */
struct export_selectors {
    uint32_t asns[SELECTORS_MAX];
    struct prefix prefixes[SELECTORS_MAX];
    size_t asn_count, prefix_count;
    bool more_specifics;
    struct export_filter filter;
};

static bool is_selected(const void *context, enum payload_kind_id id, const void *payload)
{
    const struct export_selectors *selectors = context;
    const struct vrp *vrp = payload;

    for (size_t i = 0; id == PAYLOAD_VRP && i < selectors->prefix_count; i++)
        if (prefix_covers(&vrp->prefix, &selectors->prefixes[i]) ||
            (selectors->more_specifics && prefix_covers(&selectors->prefixes[i], &vrp->prefix)))
            return true;
    for (size_t i = 0; i < selectors->asn_count; i++)
        if (selectors->asns[i] == payload_asn(id, payload))
            return true;
    return selectors->asn_count + selectors->prefix_count == 0;
}

static bool is_any(const char *text, const char *first, const char *second)
{
    return strcmp(text, first) == 0 || strcmp(text, second) == 0;
}

static bool exclude(struct export_filter *filter, const char *name, struct error *error)
{
    char names[128] = "";

    for (enum payload_kind_id id = 0; id < PAYLOAD_KINDS; id++) {
        const char *separator = id == 0 ? "" : id + 1 < PAYLOAD_KINDS ? ", " : " or ";
        size_t length = strlen(names);

        if (strcmp(name, payload_kinds[id]->exclude_name) == 0) {
            filter->excludes[id] = true;
            return true;
        }
        snprintf(names + length, sizeof(names) - length, "%s%s", separator,
                 payload_kinds[id]->exclude_name);
    }
    return fail(error, "\"%s\" is not %s", name, names);
}

static bool has_room(size_t count, struct error *error)
{
    return count < SELECTORS_MAX ||
           fail(error, "more than the limit of %d selectors", SELECTORS_MAX);
}

static bool add_selector(struct export_selectors *selectors, const char *name, const char *value,
                         struct error *error)
{
    if (is_any(name, "select-asn", "filter-asn"))
        return has_room(selectors->asn_count, error) &&
               asn_parse(value, &selectors->asns[selectors->asn_count++], error);
    if (is_any(name, "select-prefix", "filter-prefix"))
        return has_room(selectors->prefix_count, error) &&
               prefix_parse_loose(value, &selectors->prefixes[selectors->prefix_count++], error);
    if (strcmp(name, "exclude") == 0)
        return exclude(&selectors->filter, value, error);
    if (strcmp(name, "include") != 0)
        return fail(error, "not select-asn, select-prefix, include or exclude");
    selectors->more_specifics = strcmp(value, "more-specifics") == 0;
    return selectors->more_specifics || fail(error, "\"%s\" is not more-specifics", value);
}

static bool read_selectors(char *query, struct export_selectors *selectors, struct error *error)
{
    for (char *name, *values; query_next(&query, &name, &values);)
        while (values)
            if (!add_selector(selectors, name, strsep(&values, ","), error))
                return fail_within(error, "%s", name);
    return true;
}

/* Sets the ETag, and says whether the client has that version. */
static bool is_unchanged(const struct call *call)
{
    const struct snapshot *snapshot = call->snapshot;
    const char *known = call->request->if_none_match;
    char tag[64];

    snprintf(tag, sizeof(tag), "\"%x-%x-%" PRIx64 "\"", snapshot->session, snapshot->serial,
             snapshot->published);
    snprintf(call->response->extra_fields, sizeof(call->response->extra_fields), "ETag: %s\r\n",
             tag);
    return known && (strstr(known, tag) || strcmp(known, "*") == 0);
}

bool answer_export(const struct call *call, struct error *error)
{
    const struct export_format *format = export_format_named(call->request->path + 1);
    struct response *response = call->response;
    struct export_selectors selectors = {.filter = {.wants = is_selected, .context = &selectors}};

    if (!read_selectors(call->request->query, &selectors, error))
        return false;
    response->media_type = export_media_type(format);
    if (is_unchanged(call)) {
        response->status = STATUS_NOT_MODIFIED;
        response->head_only = true;
    }
    if (!response->head_only && !payloads_export_some(call->snapshot->payloads, format,
                                                      &selectors.filter, response->out, error))
        response->failed = true;
    return true;
}
