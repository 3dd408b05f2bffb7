/* rovplane changes */
#include "common/clock.h"
#include "common/log.h"
#include "common/text.h"
#include "ctrl/cli/command.h"
#include "ctrl/history/last_run.h"
#include "ctrl/history/show.h"
#include "ctrl/history/watch.h"

struct changes_settings {
    char *store;
    bool json;
    int64_t since;
    uint32_t limit;
    unsigned reasons; /* a bit for each that is wanted; 0 for all */
    char *anchor;
    bool flagged;
    bool overlaps;
};

static bool option_since(void *field, const char *text, struct error *error)
{
    uint32_t ago;

    if (time_parse(text, field))
        return true;
    if (!option_duration(&ago, text, error))
        return fail(error, "\"%s\" is neither an RFC 3339 time nor a duration such as 2h", text);
    *(int64_t *)field = clock_wall() - ago;
    return true;
}

static bool option_reason(void *field, const char *text, struct error *error)
{
    unsigned reason;

    if (!option_choose(reason_names, strcmp(text, "new") == 0 ? "injection" : text, &reason, error))
        return false;
    *(unsigned *)field |= 1u << reason;
    return true;
}

static const struct option_spec options[] = {
    {"store", "DIR", option_path_to_read, offsetof(struct changes_settings, store),
     "the store whose history to read", DEFAULT_STORE},
    {"format", "FORMAT", option_json_format, offsetof(struct changes_settings, json),
     "text or json", "text"},
    {"since", "TIME|DURATION", option_since, offsetof(struct changes_settings, since),
     "only changes from then on", NULL},
    {"cause", "CAUSE", option_reason, offsetof(struct changes_settings, reasons),
     "only changes with this cause; may be repeated", NULL},
    {"trust-anchor", "NAME", option_string, offsetof(struct changes_settings, anchor),
     "only changes under this trust anchor", NULL},
    {"flagged", NULL, option_switch, offsetof(struct changes_settings, flagged),
     "only changes that are watched, compete or overlap", NULL},
    {"limit", "COUNT", option_u32, offsetof(struct changes_settings, limit),
     "the most changes to list; 0 is all", "0"},
    {"overlaps", NULL, option_switch, offsetof(struct changes_settings, overlaps),
     "list the space that is under two trust anchors now, instead", NULL},
    {0},
};

struct listing {
    const struct changes_settings *settings;
    struct resources selected; /* empty for everything */
    struct document document;
    struct recorded_run recorded;
    size_t count;
    struct vrp_entry inner; /* whose overlaps are sought */
};

static bool is_selected(const struct listing *listing, const struct vrp *vrp)
{
    return resources_empty(&listing->selected) || (vrp && watch_matches(&listing->selected, vrp));
}

static bool is_wanted(const struct listing *listing, const struct vrp_change *change)
{
    const struct changes_settings *settings = listing->settings;

    return change->time >= settings->since &&
           (!settings->reasons || settings->reasons & 1u << change->reason) &&
           (!settings->anchor || strcmp(settings->anchor, change->anchor) == 0) &&
           (!settings->flagged || change->watched || *change->competes_with || *change->overlaps) &&
           is_selected(listing, change->has_vrp ? &change->vrp : NULL);
}

static void print_change(struct document *document, const struct vrp_change *change)
{
    printf("%s %s %s: %s%s\n", time_format(change->time).text, change_kind_names[change->kind],
           change->has_vrp ? vrp_format(&change->vrp).text : "CA", change_cause_text(change),
           change->watched ? " (watched)" : "");
    document->indent = 2;
    document_string(document, "trust_anchor", change->anchor);
    document_string(document, "ca", change->ca);
    document_string(document, "object", change->object);
    document_string(document, "detail", change->detail);
    document_string(document, "competes_with", change->competes_with);
    document_string(document, "overlaps", change->overlaps);
}

static bool count_one(struct listing *listing)
{
    return ++listing->count != listing->settings->limit;
}

static bool list_change(void *context, const struct vrp_change *change)
{
    struct listing *listing = context;

    if (!is_wanted(listing, change))
        return true;
    (listing->settings->json ? describe_change : print_change)(&listing->document, change);
    return count_one(listing);
}

static void describe_entry(struct listing *listing, const char *name, const struct vrp_entry *entry)
{
    const struct recorded_point *point = recorded_find_point(&listing->recorded, &entry->point);
    struct vrp vrp = vrp_entry_decode(entry);

    document_begin_record(&listing->document, name);
    describe_vrp(&listing->document, &vrp);
    document_string(&listing->document, "trust_anchor", point ? point->anchor : "");
    document_string(&listing->document, "ca", point ? point->certificate_uri : "");
    document_end_record(&listing->document);
}

/* Two entries for one prefix cover each other, and are listed once. */
static bool list_overlap(void *context, const struct vrp_entry *outer, const struct vrp *vrp)
{
    struct listing *listing = context;

    (void)vrp;
    if (same_anchor(&outer->point, &listing->inner.point) ||
        memcmp(outer, &listing->inner, sizeof(*outer)) > 0)
        return true;
    document_begin_record(&listing->document, NULL);
    describe_entry(listing, "covering", outer);
    describe_entry(listing, "covered", &listing->inner);
    document_end_record(&listing->document);
    return count_one(listing);
}

static bool list_overlaps_of(void *context, const struct vrp_entry *entry, const struct vrp *vrp)
{
    struct listing *listing = context;

    listing->inner = *entry;
    return !is_selected(listing, vrp) ||
           vrp_index_covering(listing->recorded.txn, &vrp->prefix, list_overlap, listing);
}

static void list_overlaps(struct history_txn *txn, struct listing *listing)
{
    listing->recorded.txn = txn;
    if (vrp_index_within(txn, &(struct prefix){.family = FAMILY_IPV4}, list_overlaps_of, listing))
        vrp_index_within(txn, &(struct prefix){.family = FAMILY_IPV6}, list_overlaps_of, listing);
    recorded_run_free(&listing->recorded);
}

static bool list(const struct history *history, struct listing *listing, struct error *error)
{
    const struct changes_settings *settings = listing->settings;
    const char *name = settings->overlaps ? "overlaps" : "changes";
    bool framed = settings->json || settings->overlaps;
    struct history_txn txn = history_begin_read(history);

    listing->document = document_begin(stdout, settings->json);
    if (framed)
        document_begin_list(&listing->document, name);
    if (settings->overlaps)
        list_overlaps(&txn, listing);
    else
        journal_read(&txn, list_change, listing);
    if (framed)
        document_end_list(&listing->document);
    document_end(&listing->document);
    if (listing->count == 0)
        log_info("no %s", name);
    return history_end(&txn, error);
}

static int run(int argc, char **argv);

const struct command command_changes = {
    .name = "rovplane changes",
    .usage = "[--store DIR] [OPTION...] [PREFIX|ASN...]",
    .summary = "List gained and lost VRPs, each with its object, CA and cause",
    .examples = "# What was gained and lost in the last two hours\n"
                "rovplane changes --since 2h\n"
                "# The history of one prefix and one AS, as JSON\n"
                "rovplane changes --format json 192.0.2.0/24 AS64500\n",
    .operands = {0, SIZE_MAX, NULL},
    .run = run,
};

static int show_changes(const struct changes_settings *settings, const struct string_list *operands)
{
    struct listing listing = {.settings = settings};
    struct history *history = NULL;
    struct watch_list selected = {0};
    struct error error;

    for (size_t i = 0; i < operands->count; i++)
        if (!option_watch(&selected, operands->items[i], &error))
            return command_misused(&command_changes, error.text);

    bool listed = (watch_compile(&selected, &listing.selected) || fail_memory(&error)) &&
                  (history = history_open_existing(settings->store, &error)) &&
                  list(history, &listing, &error);

    history_close(history);
    resources_free(&listing.selected);
    return listed ? EXIT_SUCCESS : command_failed(&error);
}

static int run(int argc, char **argv)
{
    struct changes_settings settings = {0};
    const struct option_group groups[] = {{options, &settings}, {0}};
    struct command_line line;

    if (command_begin(&command_changes, groups, argc, argv, &line))
        line.status = show_changes(&settings, &line.operands);
    return command_end(&line);
}
