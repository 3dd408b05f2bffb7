/* rovplane explain */
#include "common/clock.h"
#include "common/log.h"
#include "ctrl/cli/command.h"
#include "ctrl/cmd/payload_source.h"
#include "ctrl/history/last_run.h"
#include "ctrl/history/show.h"
#include "ctrl/payloads/lookup.h"
#include "dataplane/trie/compile.h"

#include <unistd.h>

enum {
    CHANGES_SHOWN = 10,
    BRIEF_LINE_MAX = 512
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
    struct lookup lookup;
    struct payloads set;
    struct recorded_run recorded; /* without a transaction if there is no history */
    struct document document;
    const struct vrp *vrp; /* the one being described */
    size_t changes_shown;
};

static bool add_entry(void *context, const struct vrp_entry *entry, const struct vrp *found)
{
    struct explanation *explanation = context;

    if (!lookup_finds(&explanation->lookup, found))
        return true;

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

static void describe_covering(struct explanation *explanation, const struct vrp *vrp)
{
    struct document *document = &explanation->document;
    const struct payload_source *source = payloads_source(&explanation->set, vrp->from.source);

    explanation->vrp = vrp;
    document_begin_record(document, NULL);
    describe_vrp(document, vrp);
    document_string(document, "relation", lookup_relation(&explanation->lookup, vrp));
    document_string(document, "match", lookup_match(&explanation->lookup, vrp));
    document_string(document, "trust_anchor", payloads_anchor(&explanation->set, vrp->from.anchor));
    document_string(document, "source", source && source->uri ? source->uri : "");
    document_time(document, "source_expires", vrp->from.expires);
    document_begin_list(document, "roas");
    if (explanation->recorded.txn)
        vrp_index_at(explanation->recorded.txn, &vrp->prefix, describe_roas, explanation);
    document_end_list(document);
    document_end_record(document);
}

/* There may be thousands of these, so each gets one line of text and no chain. */
static void describe_briefly(struct explanation *explanation, const struct vrp *vrp)
{
    struct document *document = &explanation->document;
    const char *anchor = payloads_anchor(&explanation->set, vrp->from.anchor);
    char line[BRIEF_LINE_MAX];

    if (document->is_json) {
        document_begin_record(document, NULL);
        describe_vrp(document, vrp);
        document_string(document, "trust_anchor", anchor);
        document_end_record(document);
    } else {
        snprintf(line, sizeof(line), "%s%s%s", vrp_format(vrp).text, *anchor ? " " : "", anchor);
        document_string(document, NULL, line);
    }
}

static bool is_route(const struct lookup *lookup)
{
    return lookup->has_prefix && lookup->has_asn;
}

/* The set holds only what the lookup finds, and in its order the covering VRPs come first. */
static void describe_vrps(struct explanation *explanation)
{
    const struct lookup *lookup = &explanation->lookup;
    const struct payloads *set = &explanation->set;
    struct document *document = &explanation->document;
    size_t i = 0;

    document_begin_list(document, "vrps");
    if (lookup->has_prefix) {
        for (; i < set->vrp_count && lookup_is_covered_by(lookup, &set->vrps[i]); i++)
            describe_covering(explanation, &set->vrps[i]);
        document_end_list(document);
        if (i == set->vrp_count && is_route(lookup) && !document->is_json)
            return;
        document_begin_list(document, "more_specific_vrps");
    }
    for (; i < set->vrp_count; i++)
        describe_briefly(explanation, &set->vrps[i]);
    document_end_list(document);
}

static void describe_providers(struct explanation *explanation)
{
    const struct payloads *set = &explanation->set;

    document_begin_list(&explanation->document, "providers");
    for (size_t i = 0; i < set->aspa_count; i++) {
        const struct aspa *aspa = &set->aspas[i];

        for (size_t j = 0; aspa->customer == explanation->lookup.asn && j < aspa->provider_count;
             j++)
            document_asn(&explanation->document, NULL, aspa->providers[j]);
    }
    document_end_list(&explanation->document);
}

/* Only the changes that cover a route can have changed its state. */
static bool describe_if_related(void *context, const struct vrp_change *change)
{
    struct explanation *explanation = context;
    const struct lookup *lookup = &explanation->lookup;

    if (!change->has_vrp ||
        !(is_route(lookup) ? lookup_is_covered_by : lookup_finds)(lookup, &change->vrp))
        return true;
    describe_change(&explanation->document, change);
    return ++explanation->changes_shown < CHANGES_SHOWN;
}

/* `source` is NULL for the history, which records no ASPAs. */
static void describe(struct explanation *explanation, const char *source, const char *store,
                     const struct rov_table *table)
{
    const struct lookup *lookup = &explanation->lookup;
    struct document *document = &explanation->document;

    if (lookup->has_prefix)
        document_string(document, "prefix", prefix_format(&lookup->prefix).text);
    if (lookup->has_asn)
        document_asn(document, "origin", lookup->asn);
    if (is_route(lookup))
        document_string(document, "state", rov_state_name(lookup_state(lookup, table)));
    document_string(document, "according_to", source ? source : store);
    describe_vrps(explanation);
    if (!lookup->has_prefix && source)
        describe_providers(explanation);
    document_begin_list(document, "recent_changes");
    if (explanation->recorded.txn)
        journal_read(explanation->recorded.txn, describe_if_related, explanation);
    document_end_list(document);
}

static bool keep_found(struct payloads *set, const struct lookup *lookup)
{
    size_t kept = 0;

    for (size_t i = 0; i < set->vrp_count; i++)
        if (lookup_finds(lookup, &set->vrps[i]))
            set->vrps[kept++] = set->vrps[i];
    set->vrp_count = kept;
    return payloads_make_unique(set);
}

static bool load_from_history(struct explanation *explanation, const char *store,
                              struct error *error)
{
    struct history_txn *txn = explanation->recorded.txn;
    const struct prefix *prefix = &explanation->lookup.prefix;
    const struct prefix all_ipv4 = {.family = FAMILY_IPV4}, all_ipv6 = {.family = FAMILY_IPV6};
    bool loaded;

    if (history_stat(txn, HISTORY_POINTS).ms_entries == 0)
        return fail(error, "%s records no valid trust anchor; name a --table or --vrps", store);
    if (explanation->lookup.has_prefix)
        loaded = vrp_index_covering(txn, prefix, add_entry, explanation) &&
                 vrp_index_within(txn, prefix, add_entry, explanation);
    else
        loaded = vrp_index_within(txn, &all_ipv4, add_entry, explanation) &&
                 vrp_index_within(txn, &all_ipv6, add_entry, explanation);
    return loaded || fail_memory(error);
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
        !(keep_found(set, &explanation->lookup) || fail_memory(error)) ||
        !(table = table_compile(set, (struct table_validity){0, TIME_NEVER}, error)))
        return false;
    explanation->document = document_begin(stdout, settings->json);
    describe(explanation, source, store, table);
    document_end(&explanation->document);
    rov_table_close(table);
    return true;
}

/* The table is what routers see, so it is preferred unless only a store is named. */
static bool explain(const struct lookup *lookup, const struct explain_settings *settings,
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
        .lookup = *lookup,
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

static int explain_operands(const struct string_list *words,
                            const struct explain_settings *settings)
{
    struct lookup lookup = {0};
    struct error error;

    for (size_t i = 0; i < words->count; i++)
        if (!lookup_add(&lookup, words->items[i], &error))
            return command_misused(&command_explain, error.text);
    return explain(&lookup, settings, &error) ? EXIT_SUCCESS : command_failed(&error);
}

static int run(int argc, char **argv)
{
    struct explain_settings settings = {0};
    const struct option_group groups[] = {
        {options, &settings}, {rtr_cache_options, &settings.rtr}, {0}};
    struct command_line line;

    if (command_begin(&command_explain, groups, argc, argv, &line))
        line.status = explain_operands(&line.operands, &settings);
    return command_end(&line);
}

const struct command command_explain = {
    .name = "rovplane explain",
    .usage = "[--store DIR] [--table PATH | --vrps SOURCE] [OPTION...] [PREFIX] [ASN]",
    .summary = "Show the VRPs of a prefix or an AS, or why a route has its state",
    .examples = "# Why a route has its state, down to the trust anchor\n"
                "rovplane explain 192.0.2.0/24 AS64500\n"
                "# The VRPs on, above and below a prefix; an address works too\n"
                "rovplane explain 192.0.2.0/24\n"
                "# The VRPs and the providers of an AS\n"
                "rovplane explain AS64500\n"
                "# What a route's state would be with local exceptions\n"
                "rovplane explain --slurm local.json 192.0.2.0/24 AS64500\n",
    .operands = {1, 2, "name a prefix, an address or an AS number, or a prefix and its origin"},
    .run = run,
};
