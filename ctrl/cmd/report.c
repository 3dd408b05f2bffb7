/* rovplane report */
#include "common/array.h"
#include "common/clock.h"
#include "common/text.h"
#include "ctrl/cli/command.h"
#include "ctrl/cli/document.h"
#include "ctrl/cmd/payload_source.h"
#include "ctrl/cmd/route_set.h"
#include "dataplane/trie/compile.h"

enum {
    STATES = ROV_INVALID + 1
};

struct report_settings {
    char *source;
    struct string_list slurm;
    bool json;
    struct route_list_settings routes;
    struct rtr_cache_settings rtr;
};

static const struct option_spec options[] = {
    {"table", "PATH", option_path_to_read, offsetof(struct report_settings, source),
     "the table to check the routes against", DEFAULT_TABLE},
    {"vrps", "SOURCE", option_string, offsetof(struct report_settings, source),
     "an export or an RTR cache to use instead", NULL},
    {"slurm", "FILE", option_string_list, offsetof(struct report_settings, slurm),
     "list the routes whose state these exceptions would change; may be repeated", NULL},
    {"format", "FORMAT", option_json_format, offsetof(struct report_settings, json), "text or json",
     "text"},
    {0},
};

struct state_counts {
    const char *anchor;
    size_t counts[STATES];
};

struct route_report {
    struct route_set routes;
    struct rov_table *table, *what_if;
    struct state_counts total, what_if_total;
    struct state_counts *rows;
    size_t row_count, row_capacity;
    struct rov_reason *reasons;
    size_t reason_capacity;
};

static struct rov_route lookup_for(const struct route *route)
{
    struct rov_route lookup = {
        .origin = route->origin, .family = route->prefix.family, .length = route->prefix.length};

    memcpy(lookup.address, route->prefix.address, sizeof(lookup.address));
    return lookup;
}

/* The trust anchor of the longest matching VRP, or else of the longest covering one. */
static const char *deciding_anchor(struct route_report *report, const struct rov_route *route)
{
    size_t count;

    while ((count = rov_explain(report->table, route, report->reasons, report->reason_capacity)) >
           report->reason_capacity)
        if (!ARRAY_RESERVE(report->reasons, report->reason_capacity, count))
            return NULL;
    for (size_t i = count; i > 0; i--)
        if (report->reasons[i - 1].match == ROV_MATCHED)
            return report->reasons[i - 1].vrp.trust_anchor;
    return count ? report->reasons[count - 1].vrp.trust_anchor : "";
}

static struct state_counts *row_for(struct route_report *report, const char *anchor)
{
    for (size_t i = 0; i < report->row_count; i++)
        if (strcmp(report->rows[i].anchor, anchor) == 0)
            return &report->rows[i];
    if (!ARRAY_RESERVE(report->rows, report->row_capacity, report->row_count + 1))
        return NULL;
    report->rows[report->row_count] = (struct state_counts){.anchor = anchor};
    return &report->rows[report->row_count++];
}

/* By name, with the routes of no trust anchor last. */
static int compare_rows(const void *left, const void *right)
{
    const char *a = ((const struct state_counts *)left)->anchor,
               *b = ((const struct state_counts *)right)->anchor;

    return *a && *b ? strcmp(a, b) : COMPARE(!*a, !*b);
}

static bool count_routes(struct route_report *report, struct error *error)
{
    for (size_t i = 0; i < report->routes.count; i++) {
        struct rov_route route = lookup_for(&report->routes.routes[i]);
        enum rov_state state = rov_validate(report->table, &route);
        const char *anchor = deciding_anchor(report, &route);
        struct state_counts *row = anchor ? row_for(report, anchor) : NULL;

        if (!row)
            return fail_memory(error);
        row->counts[state]++;
        report->total.counts[state]++;
        if (report->what_if)
            report->what_if_total.counts[rov_validate(report->what_if, &route)]++;
    }
    if (report->row_count > 1)
        qsort(report->rows, report->row_count, sizeof(*report->rows), compare_rows);
    return true;
}

static void describe_invalid(struct document *document, const struct route *route,
                             const char *reason, const struct rov_reason *covering, size_t count)
{
    document_begin_record(document, NULL);
    document_string(document, "prefix", prefix_format(&route->prefix).text);
    document_asn(document, "origin", route->origin);
    document_string(document, "reason", reason);
    document_begin_list(document, "vrps");
    for (size_t i = 0; i < count; i++) {
        const struct rov_vrp *vrp = &covering[i].vrp;
        struct prefix prefix = prefix_make(vrp->family, vrp->address, vrp->length);

        document_begin_record(document, NULL);
        document_asn(document, "asn", vrp->asn);
        document_string(document, "prefix", prefix_format(&prefix).text);
        document_integer(document, "max_length", vrp->max_length);
        document_string(document, "trust_anchor", vrp->trust_anchor);
        document_end_record(document);
    }
    document_end_list(document);
    document_end_record(document);
}

static void print_invalid(const struct route *route, bool is_too_long,
                          const struct rov_reason *covering, size_t count)
{
    fputs(prefix_format(&route->prefix).text, stdout);
    if (route->origin == 0)
        puts(" is invalid: it has no origin AS, as when its path ends in an AS_SET");
    else if (is_too_long)
        printf(" AS%u is invalid: the prefix is longer than this origin's maxLength\n",
               route->origin);
    else
        printf(" AS%u is invalid: no covering VRP has this origin\n", route->origin);
    for (size_t i = 0; i < count; i++) {
        const struct rov_vrp *vrp = &covering[i].vrp;
        struct prefix prefix = prefix_make(vrp->family, vrp->address, vrp->length);
        char anchor[128];

        text_escape(anchor, sizeof(anchor), bytes_of_string(vrp->trust_anchor));
        printf("    VRP AS%u %s maxLength %u%s%s\n", vrp->asn, prefix_format(&prefix).text,
               vrp->max_length, *anchor ? " " : "", anchor);
    }
}

/* Counting the routes has made room for the covering VRPs of any of them. */
static void list_invalid(const struct route_report *report, struct document *document)
{
    for (size_t i = 0; i < report->routes.count; i++) {
        const struct route *route = &report->routes.routes[i];
        struct rov_route lookup = lookup_for(route);
        bool is_too_long = false;

        if (rov_validate(report->table, &lookup) != ROV_INVALID)
            continue;

        size_t count =
            rov_explain(report->table, &lookup, report->reasons, report->reason_capacity);

        for (size_t j = 0; j < count; j++)
            is_too_long |= report->reasons[j].match == ROV_TOO_LONG;
        if (document->is_json)
            describe_invalid(document, route, is_too_long ? "length" : "as", report->reasons,
                             count);
        else
            print_invalid(route, is_too_long, report->reasons, count);
    }
}

static void list_changed(const struct route_report *report, struct document *document)
{
    for (size_t i = 0; i < report->routes.count; i++) {
        const struct route *route = &report->routes.routes[i];
        struct rov_route lookup = lookup_for(route);
        enum rov_state from = rov_validate(report->table, &lookup);
        enum rov_state to = rov_validate(report->what_if, &lookup);

        if (from != to && !document->is_json) {
            printf("%s AS%u %s -> %s\n", prefix_format(&route->prefix).text, route->origin,
                   rov_state_name(from), rov_state_name(to));
        } else if (from != to) {
            document_begin_record(document, NULL);
            document_string(document, "prefix", prefix_format(&route->prefix).text);
            document_asn(document, "origin", route->origin);
            document_string(document, "from", rov_state_name(from));
            document_string(document, "to", rov_state_name(to));
            document_end_record(document);
        }
    }
}

static void describe_row(struct document *document, const char *name,
                         const struct state_counts *row)
{
    document_begin_record(document, name);
    if (row->anchor)
        document_string(document, "trust_anchor", row->anchor);
    document_integer(document, "valid", (int64_t)row->counts[ROV_VALID]);
    document_integer(document, "invalid", (int64_t)row->counts[ROV_INVALID]);
    document_integer(document, "not_found", (int64_t)row->counts[ROV_NOT_FOUND]);
    document_end_record(document);
}

static void write_json(const struct route_report *report, struct document *document)
{
    describe_row(document, "total", &report->total);
    document_begin_list(document, "trust_anchors");
    for (size_t i = 0; i < report->row_count; i++)
        describe_row(document, NULL, &report->rows[i]);
    document_end_list(document);
    document_begin_list(document, "invalid_routes");
    list_invalid(report, document);
    document_end_list(document);
    if (!report->what_if)
        return;
    describe_row(document, "total_with_slurm", &report->what_if_total);
    document_begin_list(document, "changed");
    list_changed(report, document);
    document_end_list(document);
}

static void print_row(const char *name, const struct state_counts *row)
{
    char escaped[128];

    text_escape(escaped, sizeof(escaped), bytes_of_string(*name ? name : "(none)"));
    printf("%-20s %10zu %10zu %10zu\n", escaped, row->counts[ROV_VALID], row->counts[ROV_INVALID],
           row->counts[ROV_NOT_FOUND]);
}

static void write_text(const struct route_report *report, struct document *document)
{
    printf("%-20s %10s %10s %10s\n", "trust anchor", "valid", "invalid", "not-found");
    for (size_t i = 0; i < report->row_count; i++)
        print_row(report->rows[i].anchor, &report->rows[i]);
    print_row("total", &report->total);
    if (report->what_if)
        print_row("total with SLURM", &report->what_if_total);
    if (report->total.counts[ROV_INVALID]) {
        putchar('\n');
        list_invalid(report, document);
    }
    if (report->what_if) {
        putchar('\n');
        list_changed(report, document);
    }
}

static bool compile_tables(struct route_report *report, const struct report_settings *settings,
                           struct error *error)
{
    const struct table_validity validity = {0, TIME_NEVER};
    struct payloads set = {0};
    bool compiled = (source_load(settings->source, &settings->rtr, &set, error) ||
                     fail_within(error, "cannot load the --table or --vrps")) &&
                    (report->table = table_compile(&set, validity, error));

    if (compiled && settings->slurm.count > 0)
        compiled = source_apply_slurm(&settings->slurm, &set, error) &&
                   (report->what_if = table_compile(&set, validity, error));
    payloads_free(&set);
    return compiled;
}

static int make_report(const struct report_settings *settings, const struct string_list *paths)
{
    struct route_report report = {0};
    struct error error;
    bool done = compile_tables(&report, settings, &error);

    for (size_t i = 0; done && i < paths->count; i++)
        done = route_set_read(&report.routes, paths->items[i], &settings->routes, &error);
    done = done && count_routes(&report, &error);
    if (done) {
        struct document document = document_begin(stdout, settings->json);

        (settings->json ? write_json : write_text)(&report, &document);
        document_end(&document);
    }
    route_set_free(&report.routes);
    rov_table_close(report.table);
    rov_table_close(report.what_if);
    free(report.rows);
    free(report.reasons);
    return done ? EXIT_SUCCESS : command_failed(&error);
}

static int run(int argc, char **argv);

const struct command command_report = {
    .name = "rovplane report",
    .usage = "[--table PATH | --vrps SOURCE] [--slurm FILE] [OPTION...] ROUTES...",
    .summary = "List the invalid routes in a router's output or a dump, and try out SLURM",
    .examples = "# Which of FRR's routes are invalid, and why\n"
                "vtysh -c 'show bgp all' | rovplane report -\n"
                "# The same for an MRT dump\n"
                "rovplane report rib.mrt.gz\n"
                "# Which routes a SLURM file would change\n"
                "rovplane report --slurm local.json routes.txt\n",
    .operands = {1, SIZE_MAX,
                 "name a route list, a router's output or an MRT dump, or - for standard input"},
    .run = run,
};

static int run(int argc, char **argv)
{
    struct report_settings settings = {0};
    const struct option_group groups[] = {{options, &settings},
                                          {route_list_options, &settings.routes},
                                          {rtr_cache_options, &settings.rtr},
                                          {0}};
    struct command_line line;

    if (command_begin(&command_report, groups, argc, argv, &line))
        line.status = make_report(&settings, &line.operands);
    return command_end(&line);
}
