/* rovplane explain */
#include "common/clock.h"
#include "common/log.h"
#include "ctrl/cli/command.h"
#include "ctrl/cmd/payload_source.h"
#include "ctrl/history/last_run.h"
#include "ctrl/history/show.h"
#include "ctrl/route_lists/route_list.h"
#include "dataplane/trie/compile.h"

#include <unistd.h>

enum {
    CHANGES_SHOWN = 10
};

struct explain_settings {
    char *store;
    char *source;
    struct string_list slurm;
    bool json;
    struct rtr_cache_settings rtr;
};

static const struct option_spec options[] = {
    {"store", "DIR", option_string, offsetof(struct explain_settings, store),
     "the store that knows the chains (default: " DEFAULT_STORE ")", NULL},
    {"table", "PATH", option_string, offsetof(struct explain_settings, source),
     "take the state from this table (default, without --store: " DEFAULT_TABLE ")", NULL},
    {"vrps", "SOURCE", option_string, offsetof(struct explain_settings, source),
     "take it from an export or an RTR cache", NULL},
    {"slurm", "FILE", option_string_list, offsetof(struct explain_settings, slurm),
     "local exceptions to apply first; may be repeated", NULL},
    {"format", "FORMAT", option_json_format, offsetof(struct explain_settings, json),
     "text or json", "text"},
    {0},
};

struct explanation {
    struct rov_route route;
    struct prefix prefix;
    struct payloads set;
    struct recorded_run recorded; /* without a transaction if there is no history */
    struct document document;
    const struct vrp *vrp; /* the one being described */
    size_t changes_shown;
};

static bool add_entry(void *context, const struct vrp_entry *entry, const struct vrp *found)
{
    struct explanation *explanation = context;
    const struct recorded_point *point = recorded_find_point(&explanation->recorded, &entry->point);
    struct vrp vrp = *found;

    vrp.from.expires = TIME_NEVER;
    return payloads_add_anchor(&explanation->set, point ? point->anchor : "", &vrp.from.anchor) &&
           payloads_add_vrp(&explanation->set, &vrp);
}

/* From the trust anchor down. A CA's "expires" takes in its manifest, its CRL and all above it. */
static void describe_chain(struct explanation *explanation, const struct recorded_point *point)
{
    struct document *document = &explanation->document;
    const struct recorded_point *parent = recorded_parent(&explanation->recorded, point);

    if (parent)
        describe_chain(explanation, parent);
    document_begin_record(document, NULL);
    document_string(document, "certificate", point->certificate_uri);
    document_time(document, "not_after", point->not_after);
    document_time(document, "expires", point->expires);
    document_string(document, "contact", point->contact);
    document_string(document, "problem", point->message);
    document_end_record(document);
}

/* One prefix that a CA loses takes all of its ROA with it (RFC 9455). */
static void describe_shared_fate(struct explanation *explanation, const struct recorded_object *roa)
{
    document_begin_list(&explanation->document, "shares_fate_with");
    for (struct cursor vrps = cursor_over(roa->vrps); vrps.left > 0;) {
        struct vrp other = decode_vrp(&vrps);

        if (prefix_compare(&other.prefix, &explanation->vrp->prefix) != 0)
            document_string(&explanation->document, NULL, prefix_format(&other.prefix).text);
    }
    document_end_list(&explanation->document);
}

static void describe_roa(struct explanation *explanation, const struct recorded_point *point,
                         const struct recorded_object *roa)
{
    struct document *document = &explanation->document;
    char uri[URI_SIZE_MAX + FILE_NAME_MAX + 2];

    snprintf(uri, sizeof(uri), "%s%s", point->folder_uri, roa->name);
    document_begin_record(document, NULL);
    document_string(document, "uri", uri);
    document_string(document, "trust_anchor", point->anchor);
    document_time(document, "not_after", roa->not_after);
    document_time(document, "expires", time_earlier(roa->not_after, point->expires));
    describe_shared_fate(explanation, roa);
    document_begin_list(document, "chain");
    describe_chain(explanation, point);
    document_end_list(document);
    document_end_record(document);
}

static bool describe_roas(void *context, const struct vrp_entry *entry, const struct vrp *vrp)
{
    struct explanation *explanation = context;
    struct recorded_point *point = recorded_find_point(&explanation->recorded, &entry->point);

    if (!point || vrp_compare(vrp, explanation->vrp) != 0)
        return true;
    recorded_load_objects(&explanation->recorded, point);
    for (size_t i = 0; i < point->object_count; i++)
        if (recorded_object_has_vrp(&point->objects[i], vrp))
            describe_roa(explanation, point, &point->objects[i]);
    return true;
}

static const char *match_of(const struct vrp *vrp, const struct rov_route *route)
{
    if (vrp->asn != route->origin || vrp->asn == 0)
        return "other-as";
    return route->length > vrp->max_length ? "too-long" : "matched";
}

static void describe_covering(struct explanation *explanation, const struct vrp *vrp)
{
    struct document *document = &explanation->document;
    const struct payload_source *source = payloads_source(&explanation->set, vrp->from.source);

    explanation->vrp = vrp;
    document_begin_record(document, NULL);
    describe_vrp(document, vrp);
    document_string(document, "match", match_of(vrp, &explanation->route));
    document_string(document, "trust_anchor", payloads_anchor(&explanation->set, vrp->from.anchor));
    document_string(document, "source", source && source->uri ? source->uri : "");
    document_time(document, "source_expires", vrp->from.expires);
    document_begin_list(document, "roas");
    if (explanation->recorded.txn)
        vrp_index_at(explanation->recorded.txn, &vrp->prefix, describe_roas, explanation);
    document_end_list(document);
    document_end_record(document);
}

static bool describe_if_covering(void *context, const struct vrp_change *change)
{
    struct explanation *explanation = context;

    if (!change->has_vrp || !prefix_covers(&change->vrp.prefix, &explanation->prefix))
        return true;
    describe_change(&explanation->document, change);
    return ++explanation->changes_shown < CHANGES_SHOWN;
}

static void describe(struct explanation *explanation, const char *source, enum rov_state state)
{
    struct document *document = &explanation->document;

    document_string(document, "prefix", prefix_format(&explanation->prefix).text);
    document_asn(document, "origin", explanation->route.origin);
    document_string(document, "state", rov_state_name(state));
    document_string(document, "according_to", source);
    document_begin_list(document, "vrps");
    for (size_t i = 0; i < explanation->set.vrp_count; i++)
        describe_covering(explanation, &explanation->set.vrps[i]);
    document_end_list(document);
    document_begin_list(document, "recent_changes");
    if (explanation->recorded.txn)
        journal_read(explanation->recorded.txn, describe_if_covering, explanation);
    document_end_list(document);
}

static bool keep_covering(struct payloads *set, const struct prefix *prefix)
{
    size_t kept = 0;

    for (size_t i = 0; i < set->vrp_count; i++)
        if (prefix_covers(&set->vrps[i].prefix, prefix))
            set->vrps[kept++] = set->vrps[i];
    set->vrp_count = kept;
    return payloads_make_unique(set);
}

static bool load_from_history(struct explanation *explanation, const char *store,
                              struct error *error)
{
    struct history_txn *txn = explanation->recorded.txn;

    if (history_stat(txn, HISTORY_POINTS).ms_entries == 0)
        return fail(error, "%s records no valid trust anchor; name a --table or --vrps", store);
    return vrp_index_covering(txn, &explanation->prefix, add_entry, explanation) ||
           fail_memory(error);
}

/* `source` is NULL for the history's own VRPs. */
static bool explain_from(struct explanation *explanation, const char *source, const char *store,
                         const struct explain_settings *settings, struct error *error)
{
    struct payloads *set = &explanation->set;
    struct rov_table *table = NULL;

    if (!(source ? source_load(source, &settings->rtr, set, error)
                 : load_from_history(explanation, store, error)) ||
        !source_apply_slurm(&settings->slurm, set, error) ||
        !(keep_covering(set, &explanation->prefix) || fail_memory(error)) ||
        !(table = table_compile(set, (struct table_validity){0, TIME_NEVER}, error)))
        return false;
    explanation->document = document_begin(stdout, settings->json);
    describe(explanation, source ? source : store, rov_validate(table, &explanation->route));
    document_end(&explanation->document);
    rov_table_close(table);
    return true;
}

/* The table is what routers see, so it is preferred unless only a store is named. */
static bool explain(const struct rov_route *route, const struct explain_settings *settings,
                    struct error *error)
{
    const struct default_path default_table = default_path_to_read(DEFAULT_TABLE);
    const struct default_path default_store = default_path_to_read(DEFAULT_STORE);
    bool by_default =
        !settings->source && !settings->store && access(default_table.text, F_OK) == 0;
    const char *source = by_default ? default_table.text : settings->source;
    const char *store = settings->store ? settings->store : default_store.text;

    default_path_announce(DEFAULT_STORE, store);

    struct history *history = history_open_existing(store, error);
    struct history_txn txn = history ? history_begin_read(history) : (struct history_txn){0};
    struct explanation explanation = {
        .route = *route,
        .prefix = prefix_make(route->family, route->address, route->length),
        .recorded.txn = history ? &txn : NULL,
    };

    if (!history && (!source || settings->store))
        return false;
    if (!history)
        log_info("chains are left out: %s", error->text);

    bool done = explain_from(&explanation, source, store, settings, error);

    recorded_run_free(&explanation.recorded);
    payloads_free(&explanation.set);
    if (history)
        done &= history_end(&txn, error);
    history_close(history);
    return done;
}

extern const struct command command_explain;

static int explain_route(char *const words[2], const struct explain_settings *settings)
{
    struct rov_route route;
    struct error error;

    if (!route_parse(words[0], words[1], &route, &error))
        return command_misused(&command_explain, error.text);
    return explain(&route, settings, &error) ? EXIT_SUCCESS : command_failed(&error);
}

static int run(int argc, char **argv)
{
    struct explain_settings settings = {0};
    const struct option_group groups[] = {
        {options, &settings}, {rtr_cache_options, &settings.rtr}, {0}};
    struct command_line line;

    if (command_begin(&command_explain, groups, argc, argv, &line))
        line.status = explain_route(line.operands.items, &settings);
    return command_end(&line);
}

const struct command command_explain = {
    .name = "rovplane explain",
    .usage = "[--store DIR] [--table PATH | --vrps SOURCE] [OPTION...] PREFIX ASN",
    .summary = "Show a route's state, with each covering VRP's ROA, chain and expiry",
    .examples = "# Why a route has its state, down to the trust anchor\n"
                "rovplane explain 192.0.2.0/24 AS64500\n"
                "# What its state would be with local exceptions\n"
                "rovplane explain --slurm local.json 192.0.2.0/24 AS64500\n",
    .operands = {2, 2, "a route is a prefix and an AS number"},
    .run = run,
};
