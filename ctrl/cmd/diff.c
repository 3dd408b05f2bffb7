/* rovplane diff */
#include "common/log.h"
#include "common/text.h"
#include "ctrl/cli/command.h"
#include "ctrl/cmd/payload_source.h"
#include "ctrl/history/show.h"
#include "ctrl/history/vrp_difference.h"

/* As diff(1) has them. */
enum {
    EXIT_DIFFERENT = 1,
    EXIT_TROUBLE = 2
};

struct settings {
    bool json;
    bool vrps_only;
    struct rtr_cache_settings rtr;
};

static const struct option_spec options[] = {
    {"format", "FORMAT", option_json_format, offsetof(struct settings, json), "text or json",
     "text"},
    {"vrps-only", NULL, option_switch, offsetof(struct settings, vrps_only),
     "leave out router keys and ASPAs, which not every format carries", NULL},
    {0},
};

/* Lists what `set` has and `other` lacks. Both are unique. */
struct side {
    const struct payloads *set, *other;
    char sign;
    struct document *document;
    size_t count;
};

static void begin_entry(struct side *side)
{
    side->count++;
    if (side->document->is_json)
        document_begin_record(side->document, NULL);
    else
        printf("%c ", side->sign);
}

static void end_entry(const struct side *side, const struct provenance *from)
{
    const char *anchor = payloads_anchor(side->set, from->anchor);
    char escaped[256];

    if (side->document->is_json) {
        document_string(side->document, "trust_anchor", anchor);
        document_end_record(side->document);
        return;
    }
    text_escape(escaped, sizeof(escaped), bytes_of_string(anchor));
    printf("%s%s\n", *anchor ? " " : "", escaped);
}

static void list_vrps(struct side *side)
{
    struct vrp_difference missing = vrp_difference_of(side->set, side->other);

    for (const struct vrp *vrp; (vrp = vrp_difference_next(&missing));) {
        begin_entry(side);
        if (side->document->is_json)
            describe_vrp(side->document, vrp);
        else
            fputs(vrp_format(vrp).text, stdout);
        end_entry(side, &vrp->from);
    }
}

static int compare_keys(const void *a, const void *b)
{
    return router_key_compare(a, b);
}

static void list_keys(struct side *side)
{
    const struct payloads *other = side->other;

    for (size_t i = 0; i < side->set->key_count; i++) {
        const struct router_key *key = &side->set->keys[i];
        struct bytes ski = bytes_of(key->ski, SKI_SIZE);

        if (other->key_count &&
            bsearch(key, other->keys, other->key_count, sizeof(*key), compare_keys))
            continue;
        begin_entry(side);
        if (side->document->is_json) {
            document_asn(side->document, "asn", key->asn);
            document_hex(side->document, "ski", ski);
        } else {
            printf("AS%u router-key %s", key->asn, number_format(ski).text);
        }
        end_entry(side, &key->from);
    }
}

static int compare_aspas(const void *a, const void *b)
{
    return aspa_compare(a, b);
}

static void show_aspa(struct document *document, const struct aspa *aspa)
{
    if (!document->is_json) {
        printf("AS%u providers", aspa->customer);
        for (size_t i = 0; i < aspa->provider_count; i++)
            printf("%cAS%u", i ? ',' : ' ', aspa->providers[i]);
        return;
    }
    document_asn(document, "customer", aspa->customer);
    document_begin_list(document, "providers");
    for (size_t i = 0; i < aspa->provider_count; i++)
        document_asn(document, NULL, aspa->providers[i]);
    document_end_list(document);
}

static void list_aspas(struct side *side)
{
    const struct payloads *other = side->other;

    for (size_t i = 0; i < side->set->aspa_count; i++) {
        const struct aspa *aspa = &side->set->aspas[i];

        if (other->aspa_count &&
            bsearch(aspa, other->aspas, other->aspa_count, sizeof(*aspa), compare_aspas))
            continue;
        begin_entry(side);
        show_aspa(side->document, aspa);
        end_entry(side, &aspa->from);
    }
}

static void list_kind(struct side *side, const char *name, void (*list)(struct side *))
{
    if (side->document->is_json)
        document_begin_list(side->document, name);
    list(side);
    if (side->document->is_json)
        document_end_list(side->document);
}

static void list_side(struct side *side, const char *name, bool vrps_only)
{
    if (side->document->is_json)
        document_begin_record(side->document, name);
    list_kind(side, "vrps", list_vrps);
    if (!vrps_only) {
        list_kind(side, "router_keys", list_keys);
        list_kind(side, "aspas", list_aspas);
    }
    if (side->document->is_json)
        document_end_record(side->document);
}

static int compare(const struct payloads sets[2], char *const names[2],
                   const struct settings *settings)
{
    struct document document = document_begin(stdout, settings->json);
    struct side first = {&sets[0], &sets[1], '-', &document, 0};
    struct side second = {&sets[1], &sets[0], '+', &document, 0};

    list_side(&first, "only_in_first", settings->vrps_only);
    list_side(&second, "only_in_second", settings->vrps_only);
    document_end(&document);
    fflush(stdout);
    log_info("%zu only in %s, %zu only in %s", first.count, names[0], second.count, names[1]);
    return first.count + second.count ? EXIT_DIFFERENT : EXIT_SUCCESS;
}

static int diff(char *const names[2], const struct settings *settings)
{
    struct payloads sets[2] = {0};
    struct error error;
    bool loaded = true;

    for (size_t i = 0; i < 2 && loaded; i++)
        loaded = source_load(names[i], &settings->rtr, &sets[i], &error) &&
                 (payloads_make_unique(&sets[i]) || fail_memory(&error));
    if (!loaded)
        command_failed(&error);

    int status = loaded ? compare(sets, names, settings) : EXIT_TROUBLE;

    payloads_free(&sets[0]);
    payloads_free(&sets[1]);
    return status;
}

static int run(int argc, char **argv);

const struct command command_diff = {
    .name = "rovplane diff",
    .usage = "[OPTION...] SOURCE SOURCE",
    .summary = "Compare the payloads of two exports, tables or RTR caches",
    .examples = "# Compare another validator's export with the daemon's table\n"
                "rovplane diff --vrps-only vrps.csv /var/lib/rovplane/table\n"
                "# Compare two caches\n"
                "rovplane diff rtr://127.0.0.1:3323 rtr://192.0.2.10:323\n",
    .operands = {2, 2, "name two sources: files, tables or rtr://HOST:PORT"},
    .run = run,
};

static int run(int argc, char **argv)
{
    struct settings settings = {0};
    const struct option_group groups[] = {
        {options, &settings}, {rtr_cache_options, &settings.rtr}, {0}};
    struct command_line line;

    if (command_begin(&command_diff, groups, argc, argv, &line))
        line.status = diff(line.operands.items, &settings);
    return command_end(&line);
}
