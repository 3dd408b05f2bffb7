/* rovplane tag */
#include "ctrl/mrt/tag.h"
#include "common/clock.h"
#include "common/file.h"
#include "common/log.h"
#include "ctrl/cli/command.h"
#include "ctrl/cmd/open_table.h"
#include "ctrl/files/input.h"
#include "ctrl/tagging/policy_options.h"

#include <fnmatch.h>
#include <inttypes.h>

enum {
    FAULTS_SHOWN = 10,
};

struct tag_command_settings {
    char *table;
    struct tagger_policy policy;
};

static const struct option_spec options[] = {
    {"table", "PATH", option_path_to_read, offsetof(struct tag_command_settings, table),
     "the table to tag with", DEFAULT_TABLE},
    {0},
};

struct progress {
    const char *path;
    struct mrt_tag_counts counts;
    size_t faults;
};

static void show_fault(void *context, const char *fault, struct bytes message)
{
    struct progress *progress = context;

    log_message(progress->faults++ < FAULTS_SHOWN ? LOG_LEVEL_WARNING : LOG_LEVEL_DEBUG,
                "%s: record %" PRIu64 ", an UPDATE of %zu bytes: %s", input_name(progress->path),
                progress->counts.current, message.size, fault);
}

static void summarize(const struct progress *progress, const struct tagger_status *status)
{
    const struct mrt_tag_counts *counts = &progress->counts;

    log_info("%" PRIu64 " UPDATEs: %" PRIu64 " routes valid, %" PRIu64 " not found, %" PRIu64
             " invalid",
             status->updates, status->announced[ROV_VALID], status->announced[ROV_NOT_FOUND],
             status->announced[ROV_INVALID]);
    if (status->announced_blackhole)
        log_info("%" PRIu64 " of the valid routes are blackholes", status->announced_blackhole);
    if (status->announced_exempt)
        log_info("%" PRIu64 " of the routes not found are exempt", status->announced_exempt);
    for (size_t reason = 0; reason < TAGGER_DROP_REASONS; reason++)
        if (status->dropped[reason])
            log_info("withdrew %" PRIu64 " routes: %s", status->dropped[reason],
                     tagger_drop_names[reason]);
    if (progress->faults > FAULTS_SHOWN && !log_enabled(LOG_LEVEL_DEBUG))
        log_warning("%zu UPDATEs were malformed; --verbose shows them all", progress->faults);
    if (counts->undecodable)
        log_warning("%" PRIu64 " records hold no whole BGP message, and were not tagged",
                    counts->undecodable);
    if (counts->table_records)
        log_warning("%" PRIu64 " records of a table dump were copied without tags; "
                    "rovplane report reads those",
                    counts->table_records);
}

static bool tag_file(struct tagger *tagger, const char *output_path, struct progress *progress,
                     struct error *error)
{
    FILE *input = input_open(progress->path, error);
    struct output_file output;
    bool tagged = input && output_file_open(&output, output_path, error);

    if (tagged && mrt_tag(tagger, input, output.stream, &progress->counts, error)) {
        tagged = output_file_commit(&output, error);
    } else if (tagged) {
        output_file_discard(&output);
        tagged = fail_within(error, "%s", input_name(progress->path));
    }
    if (input)
        fclose(input);
    return tagged;
}

static bool tag_with(const struct rov_table *table, const struct tagger_policy *policy,
                     const char *input_path, const char *output_path, struct error *error)
{
    struct progress progress = {.path = input_path};
    struct tagger_hooks hooks = {.context = &progress, .malformed = show_fault};
    struct tagger *tagger = tagger_new(policy, &hooks);

    if (!tagger)
        return fail_memory(error);
    /* A recording is of the past, so an old table may be just the right one. */
    if (rov_table_expires(table) <= clock_wall())
        log_warning("the table expired at %s", time_format(rov_table_expires(table)).text);
    tagger_set_table(tagger, table, false);

    bool tagged = tag_file(tagger, output_path, &progress, error);

    if (tagged)
        summarize(&progress, tagger_status(tagger));
    tagger_free(tagger);
    return tagged;
}

extern const struct command command_tag;

static int tag(const struct tag_command_settings *settings, const char *input_path,
               const char *output_path)
{
    if (settings->policy.aspa != TAGGER_ASPA_OFF && settings->policy.role == TAGGER_ROLE_AUTO)
        return command_misused(&command_tag, "--aspa needs --role, the recorder's own");
    if (settings->policy.mode == TAGGER_MODE_BYPASS)
        return command_misused(&command_tag, "--mode bypass is for live sessions; use observe");

    struct error error;
    struct rov_table *table = table_open(settings->table, &error);

    if (!table)
        return command_failed(&error);
    if (fnmatch("*.@(gz|bz2|xz)", output_path, FNM_EXTMATCH) == 0)
        log_warning("%s will not be compressed; for that, write to - and use a pipe", output_path);

    bool tagged = tag_with(table, &settings->policy, input_path, output_path, &error);

    rov_table_close(table);
    return tagged ? EXIT_SUCCESS : command_failed(&error);
}

static int run(int argc, char **argv)
{
    struct tag_command_settings settings = {.policy = {.stateless = true}};
    struct option_group groups[] = {
        {options, &settings},
        {policy_options, &settings.policy},
        {path_policy_options, &settings.policy},
        {0},
    };
    struct command_line line;

    if (command_begin(&command_tag, groups, argc, argv, &line))
        line.status = tag(&settings, line.operands.items[0], line.operands.items[1]);
    return command_end(&line);
}

const struct command command_tag = {
    .name = "rovplane tag",
    .usage = "[--table PATH] [OPTION...] IN.mrt OUT.mrt",
    .summary = "Tag the UPDATEs of an MRT file",
    .examples = "# Add each route's RFC 8097 community\n"
                "rovplane tag updates.mrt.gz tagged.mrt\n"
                "# Withdraw the invalid routes, and read the result\n"
                "rovplane tag --invalid withdraw updates.mrt - | bgpdump -m -\n",
    .operands = {2, 2, "give the file to read and the file to write"},
    .run = run,
};
