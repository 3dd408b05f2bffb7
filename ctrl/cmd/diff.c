/* rovplane diff */
#include "common/log.h"
#include "common/text.h"
#include "ctrl/cli/command.h"
#include "ctrl/cli/document.h"
#include "ctrl/cmd/payload_source.h"
#include "ctrl/payloads/payload_json.h"

/* As diff(1) has them. */
enum {
    EXIT_DIFFERENT = 1,
    EXIT_TROUBLE = 2
};

struct diff_settings {
    bool json;
    bool vrps_only;
    struct rtr_cache_settings rtr;
};

static const struct option_spec options[] = {
    {"format", "FORMAT", option_json_format, offsetof(struct diff_settings, json), "text or json",
     "text"},
    {"vrps-only", NULL, option_switch, offsetof(struct diff_settings, vrps_only),
     "leave out router keys and ASPAs, which not every format carries", NULL},
    {0},
};

/* One direction of the comparison: what `set` has and `other` lacks. Neither has repeats. */
struct diff_side {
    const struct payloads *set, *other;
    const char *name;
    char sign;
    size_t count;
};

static void show_payload(struct document *document, const struct diff_side *side,
                         enum payload_kind_id id, size_t index)
{
    const void *payload = payloads_at(side->set, id, index);
    const char *anchor =
        payloads_anchor(side->set, payloads_provenance(side->set, id, index)->anchor);
    char escaped[256];

    if (document->is_json) {
        document_begin_record(document, NULL);
        payload_write_members(&document->json, DIALECT_ROVPLANE, id, payload);
        document_string(document, "trust_anchor", anchor);
        document_end_record(document);
        return;
    }
    text_escape(escaped, sizeof(escaped), bytes_of_string(anchor));
    printf("%c ", side->sign);
    payload_kinds[id]->print(stdout, payload);
    printf("%s%s\n", *anchor ? " " : "", escaped);
}

static void list_kind(struct document *document, struct diff_side *side, enum payload_kind_id id)
{
    if (document->is_json)
        document_begin_list(document, payload_kinds[id]->list_names[DIALECT_ROVPLANE]);
    for (size_t i = 0, next = 0; i < side->set->lists[id].count; i++) {
        int order = 1;

        while (next < side->other->lists[id].count &&
               (order = payload_kinds[id]->compare(payloads_at(side->other, id, next),
                                                   payloads_at(side->set, id, i))) < 0)
            next++;
        if (order != 0) {
            show_payload(document, side, id, i);
            side->count++;
        }
    }
    if (document->is_json)
        document_end_list(document);
}

static int compare(const struct payloads sets[2], char *const names[2],
                   const struct diff_settings *settings)
{
    struct document document = document_begin(stdout, settings->json);
    struct diff_side sides[] = {{&sets[0], &sets[1], "only_in_first", '-', 0},
                                {&sets[1], &sets[0], "only_in_second", '+', 0}};

    for (struct diff_side *side = sides; side < sides + 2; side++) {
        if (document.is_json)
            document_begin_record(&document, side->name);
        for (enum payload_kind_id id = 0; id < PAYLOAD_KINDS; id++)
            if (id == PAYLOAD_VRP || !settings->vrps_only)
                list_kind(&document, side, id);
        if (document.is_json)
            document_end_record(&document);
    }
    document_end(&document);
    fflush(stdout);
    log_info("%zu only in %s, %zu only in %s", sides[0].count, names[0], sides[1].count, names[1]);
    return sides[0].count + sides[1].count ? EXIT_DIFFERENT : EXIT_SUCCESS;
}

static int diff(char *const names[2], const struct diff_settings *settings)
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
    struct diff_settings settings = {0};
    const struct option_group groups[] = {
        {options, &settings}, {rtr_cache_options, &settings.rtr}, {0}};
    struct command_line line;

    if (command_begin(&command_diff, groups, argc, argv, &line))
        line.status = diff(line.operands.items, &settings);
    return command_end(&line);
}
