/* The set in each export format, with Routinator's selectors. */
#include "ctrl/payloads/export.h"

#include "common/array.h"
#include "common/text.h"
#include "ctrl/api/routes.h"

#include <inttypes.h>

enum {
    SELECTORS_MAX = 256 /* of either kind */
};

/* A payload is chosen if any selector chooses it, or if there is none. */
struct selection {
    uint32_t asns[SELECTORS_MAX];
    struct prefix prefixes[SELECTORS_MAX];
    size_t asn_count, prefix_count;
    bool more_specifics;
    struct export_filter filter;
};

static bool wants_asn(const void *context, uint32_t asn)
{
    const struct selection *selection = context;

    for (size_t i = 0; i < selection->asn_count; i++)
        if (selection->asns[i] == asn)
            return true;
    return selection->asn_count + selection->prefix_count == 0;
}

static bool wants_vrp(const void *context, const struct vrp *vrp)
{
    const struct selection *selection = context;

    for (size_t i = 0; i < selection->prefix_count; i++)
        if (prefix_covers(&vrp->prefix, &selection->prefixes[i]) ||
            (selection->more_specifics && prefix_covers(&selection->prefixes[i], &vrp->prefix)))
            return true;
    return wants_asn(context, vrp->asn);
}

static bool is_any(const char *text, const char *first, const char *second)
{
    return strcmp(text, first) == 0 || strcmp(text, second) == 0;
}

static bool exclude(struct export_filter *filter, const char *kind, struct error *error)
{
    if (strcmp(kind, "routeOrigins") == 0)
        filter->no_vrps = true;
    else if (strcmp(kind, "routerKeys") == 0)
        filter->no_keys = true;
    else if (strcmp(kind, "aspas") == 0)
        filter->no_aspas = true;
    else
        return fail(error, "\"%s\" is not routeOrigins, routerKeys or aspas", kind);
    return true;
}

static bool has_room(size_t count, struct error *error)
{
    return count < SELECTORS_MAX ||
           fail(error, "more than the limit of %d selectors", SELECTORS_MAX);
}

static bool add_selector(struct selection *selection, const char *name, const char *value,
                         struct error *error)
{
    if (is_any(name, "select-asn", "filter-asn"))
        return has_room(selection->asn_count, error) &&
               asn_parse(value, &selection->asns[selection->asn_count++], error);
    if (is_any(name, "select-prefix", "filter-prefix"))
        return has_room(selection->prefix_count, error) &&
               prefix_parse_loose(value, &selection->prefixes[selection->prefix_count++], error);
    if (strcmp(name, "exclude") == 0)
        return exclude(&selection->filter, value, error);
    if (strcmp(name, "include") != 0)
        return fail(error, "not select-asn, select-prefix, include or exclude");
    selection->more_specifics = strcmp(value, "more-specifics") == 0;
    return selection->more_specifics || fail(error, "\"%s\" is not more-specifics", value);
}

static bool read_selection(char *query, struct selection *selection, struct error *error)
{
    for (char *name, *values; query_next(&query, &name, &values);)
        while (values)
            if (!add_selector(selection, name, strsep(&values, ","), error))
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
    struct selection selection = {
        .filter = {.wants_vrp = wants_vrp, .wants_asn = wants_asn, .context = &selection}};

    if (!read_selection(call->request->query, &selection, error))
        return false;
    response->media_type = export_media_type(format);
    if (is_unchanged(call)) {
        response->status = STATUS_NOT_MODIFIED;
        response->head_only = true;
    }
    if (!response->head_only && !payloads_export_some(call->snapshot->payloads, format,
                                                      &selection.filter, response->out, error))
        response->failed = true;
    return true;
}
