/* rovplane validate */
#include "common/clock.h"
#include "common/file.h"
#include "common/log.h"
#include "ctrl/cli/command.h"
#include "ctrl/daemon/locks.h"
#include "ctrl/payloads/export.h"
#include "ctrl/payloads/slurm.h"
#include "ctrl/validator/fetch_options.h"
#include "ctrl/validator/options.h"
#include "ctrl/validator/parent.h"
#include "dataplane/trie/compile.h"

struct validate_settings {
    struct validator_options validator;
    struct history_settings history;
    struct string_list slurm;
    const struct export_format *format;
    char *output;
    char *table;
    uint32_t table_lifetime;
    bool no_fetch;
    bool require_all_tals;
};

static const struct option_spec options[] = {
    {"slurm", "FILE", option_string_list, offsetof(struct validate_settings, slurm),
     "local exceptions to apply; may be repeated", NULL},
    {"format", "FORMAT", option_export_format, offsetof(struct validate_settings, format),
     EXPORT_FORMAT_NAMES, "csv"},
    {"output", "FILE", option_string, offsetof(struct validate_settings, output),
     "where to write the payloads; - is standard output", "-"},
    {"table", "PATH", option_string, offsetof(struct validate_settings, table),
     "also publish them as this table", NULL},
    {"table-lifetime", "DURATION", option_duration,
     offsetof(struct validate_settings, table_lifetime),
     "how long the table counts as current; 0 is for ever", "24h"},
    {"no-fetch", NULL, option_switch, offsetof(struct validate_settings, no_fetch),
     "validate what the store already has", NULL},
    {"require-all-tals", NULL, option_switch, offsetof(struct validate_settings, require_all_tals),
     "fail, and write nothing, if any trust anchor fails", NULL},
    {0},
};

static bool check_no_daemon(const struct validate_settings *settings, struct error *error)
{
    return (!settings->table || table_check_unlocked(settings->table, error)) &&
           (!settings->history.size ||
            history_check_unlocked(settings->validator.settings.store, error));
}

static bool gather(struct validate_settings *settings, struct payloads *set, struct error *error)
{
    struct child_task task = {
        .settings = validator_options_settings(&settings->validator),
        .history = &settings->history,
        .mode = settings->no_fetch ? CHILD_VALIDATE_STORE : CHILD_FETCH_ONCE,
        .time = settings->validator.time,
        .needs_every_anchor = settings->require_all_tals,
    };
    struct slurm *slurm = slurm_load(settings->slurm.items, settings->slurm.count, error);
    struct slurm_effect effect;
    bool gathered =
        slurm && child_validate_once(task, set, error) && slurm_apply(slurm, set, &effect, error);

    if (gathered && settings->slurm.count)
        log_info("SLURM: %zu payloads filtered, %zu asserted", effect.filtered, effect.asserted);
    slurm_release(slurm);
    return gathered;
}

static bool publish_table(const struct validate_settings *settings, const struct payloads *set,
                          struct error *error)
{
    int64_t now = clock_wall();
    struct table_validity validity = {now, settings->table_lifetime ? now + settings->table_lifetime
                                                                    : TIME_NEVER};

    /* A daemon may have started during the run. */
    return !settings->table || (table_check_unlocked(settings->table, error) &&
                                table_publish(set, validity, settings->table, error));
}

static bool write_output(const struct validate_settings *settings, const struct payloads *set,
                         struct error *error)
{
    struct output_file output;

    if (!output_file_open(&output, settings->output, error))
        return false;
    if (payloads_export(set, settings->format, output.stream, error))
        return output_file_commit(&output, error);
    output_file_discard(&output);
    return false;
}

static int validate(struct validate_settings *settings)
{
    struct payloads set = {0};
    struct error error;
    bool done = check_no_daemon(settings, &error) && gather(settings, &set, &error) &&
                publish_table(settings, &set, &error) && write_output(settings, &set, &error);

    payloads_free(&set);
    return done ? EXIT_SUCCESS : command_failed(&error);
}

static int run(int argc, char **argv);

const struct command command_validate = {
    .name = "rovplane validate",
    .usage = "[--tal FILE|DIR...] [--store DIR] [OPTION...]",
    .summary = "Fetch and validate the RPKI once, and print its payloads",
    .examples = "# Validate the RPKI with the TALs in /etc/tals\n"
                "rovplane validate --store ~/rpki --format json --output vrps.json\n"
                "# Validate a copy on disk, and publish a table\n"
                "rovplane validate --tal test.tal --repo-dir repo --store store --table table\n",
    .operands = {0, 0, "name TALs with --tal"},
    .run = run,
};

static int run(int argc, char **argv)
{
    struct validate_settings settings = {0};
    struct validator_settings *validator = &settings.validator.settings;
    const struct option_group groups[] = {
        {validator_option_specs, &settings.validator}, {options, &settings},
        {history_options, &settings.history},          {fetch_options, &validator->fetch},
        {sandbox_options, &validator->sandbox},        {0},
    };
    struct command_line line;

    if (command_begin(&command_validate, groups, argc, argv, &line))
        line.status = validate(&settings);
    return command_end(&line);
}
