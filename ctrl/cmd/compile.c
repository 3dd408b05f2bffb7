/* rovplane compile */
#include "dataplane/trie/compile.h"
#include "common/clock.h"
#include "common/log.h"
#include "ctrl/cli/command.h"
#include "ctrl/daemon/locks.h"
#include "ctrl/payloads/import.h"
#include "ctrl/payloads/replacement.h"

#include <sys/stat.h>

struct compile_settings {
    struct string_list vrps;
    struct string_list slurm;
    char *table;
    int64_t time;
    uint32_t lifetime;
    bool allow_empty;
};

static const struct option_spec options[] = {
    {"vrps", "FILE", option_string_list, offsetof(struct compile_settings, vrps),
     "a CSV or JSON export, its URL, or - for standard input; may be repeated", NULL},
    {"table", "PATH", option_path_to_write, offsetof(struct compile_settings, table),
     "the table to publish", DEFAULT_TABLE},
    {"slurm", "FILE", option_string_list, offsetof(struct compile_settings, slurm),
     "local exceptions to apply; may be repeated", NULL},
    {"time", "RFC3339", option_time, offsetof(struct compile_settings, time),
     "leave out what had expired by then", NULL},
    {"table-lifetime", "DURATION", option_duration, offsetof(struct compile_settings, lifetime),
     "how long the table counts as current; 0 is for ever", "0"},
    {"allow-empty", NULL, option_switch, offsetof(struct compile_settings, allow_empty),
     "let an export without VRPs replace a table that has some", NULL},
    {0},
};

static bool is_same_file(const char *a, const char *b)
{
    struct stat first, second;

    return stat(a, &first) == 0 && stat(b, &second) == 0 && first.st_dev == second.st_dev &&
           first.st_ino == second.st_ino;
}

static bool import_all(const struct compile_settings *settings, struct payloads *set,
                       struct error *truncation_sign, struct error *error)
{
    for (size_t i = 0; i < settings->vrps.count; i++) {
        const char *path = settings->vrps.items[i];
        size_t before = payloads_count(set);

        if (is_same_file(path, settings->table))
            return fail(error, "%s: the table would replace its own input", path);
        if (!payloads_import_checked(set, path, truncation_sign, error))
            return false;
        if (!settings->allow_empty && payloads_count(set) == before)
            error_set(truncation_sign, "%s has no entries", path);
    }
    if (settings->time)
        log_info("left out %zu expired payloads", payloads_drop_expired(set, settings->time));
    return true;
}

static bool may_replace(struct replacement *replacement, const char *path,
                        const struct payloads *set, struct error *error)
{
    struct rov_table *table;

    if (rov_table_open_copy(path, &table) < 0)
        return true;
    replacement->table = table;

    bool allowed = replacement_check(replacement, set, error);

    rov_table_close(table);
    return allowed || fail_within(error, "%s", path);
}

static bool gather(const struct compile_settings *settings, struct payloads *set,
                   struct error *error)
{
    struct slurm *slurm = slurm_load(settings->slurm.items, settings->slurm.count, error);
    struct replacement replacement = {.slurm = slurm, .allow_empty = settings->allow_empty};
    struct slurm_effect effect;
    bool gathered = slurm && import_all(settings, set, &replacement.truncation_sign, error) &&
                    may_replace(&replacement, settings->table, set, error) &&
                    slurm_apply(slurm, set, &effect, error) &&
                    (payloads_make_unique(set) || fail_memory(error));

    slurm_release(slurm);
    return gathered;
}

static int compile(const struct compile_settings *settings)
{
    int64_t now = clock_wall();
    struct table_validity validity = {now,
                                      settings->lifetime ? now + settings->lifetime : TIME_NEVER};
    struct payloads set = {0};
    struct error error;
    bool published = table_check_unlocked(settings->table, &error) &&
                     gather(settings, &set, &error) &&
                     table_publish(&set, validity, settings->table, &error);

    if (published && !settings->time && payloads_next_expiry(&set) <= now)
        log_warning("some payloads expired as early as %s, and were kept; --time leaves them out",
                    time_format(payloads_next_expiry(&set)).text);
    if (published)
        log_info("%s: %zu VRPs, %zu ASPAs", settings->table, set.vrp_count, set.aspa_count);
    payloads_free(&set);
    return published ? EXIT_SUCCESS : command_failed(&error);
}

static int run(int argc, char **argv);

const struct command command_compile = {
    .name = "rovplane compile",
    .usage = "--vrps FILE [--table PATH] [OPTION...]",
    .summary = "Compile a VRP export into a table, and publish it",
    .examples = "# Make a table of any validator's export\n"
                "rovplane compile --vrps vrps.json --table vrps.table\n"
                "# Apply local exceptions, and let the table expire in a day\n"
                "rovplane compile --vrps vrps.csv --slurm local.json --table-lifetime 24h\n",
    .operands = {0, 0, "name the export with --vrps"},
    .run = run,
};

static int run(int argc, char **argv)
{
    struct compile_settings settings = {0};
    const struct option_group groups[] = {{options, &settings}, {0}};
    struct command_line line;

    if (command_begin(&command_compile, groups, argc, argv, &line))
        line.status = settings.vrps.count
                          ? compile(&settings)
                          : command_misused(&command_compile, command_compile.operands.advice);
    return command_end(&line);
}
