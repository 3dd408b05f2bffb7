/* rovplane guard */
#include "common/log.h"
#include "ctrl/cli/command.h"
#include "ctrl/guard/holds.h"
#include "ctrl/history/history.h"

struct guard_command_settings {
    char *store;
    bool json;
    bool release;
};

static const struct option_spec options[] = {
    {"store", "DIR", option_path_to_read, offsetof(struct guard_command_settings, store),
     "the daemon's store", DEFAULT_STORE},
    {"format", "FORMAT", option_json_format, offsetof(struct guard_command_settings, json),
     "text or json", "text"},
    {"release", NULL, option_switch, offsetof(struct guard_command_settings, release),
     "let the withdrawal through, for the named trust anchor or for all", NULL},
    {0},
};

/* Returns how many VRPs it released. */
static size_t release(struct history_txn *txn, const struct holds *holds, const char *wanted)
{
    size_t released = 0;

    for (uint32_t anchor = 0; anchor < holds->count; anchor++) {
        const char *name = payloads_anchor(&holds->vrps, anchor);

        if (holds->of_anchor[anchor].count > 0 && (!wanted || strcmp(wanted, name) == 0)) {
            hold_release(txn, name);
            released += holds->of_anchor[anchor].count;
        }
    }
    return released;
}

static bool act(struct history *history, const struct guard_command_settings *settings,
                const char *anchor, struct error *error)
{
    struct history_txn txn =
        settings->release ? history_begin_write(history) : history_begin_read(history);
    struct holds holds = {0};

    holds_load(&txn, &holds);

    size_t released = settings->release ? release(&txn, &holds, anchor) : 0;
    bool done = history_end(&txn, error);

    if (done && !settings->release) {
        struct document document = document_begin(stdout, settings->json);

        describe_holds(&document, "holds", &holds);
        document_end(&document);
    } else if (done && released == 0) {
        done = fail(error, "nothing is held%s%s", anchor ? " for " : "", anchor ? anchor : "");
    } else if (done) {
        log_info("released the withdrawal of %zu VRPs", released);
    }
    holds_free(&holds);
    return done;
}

extern const struct command command_guard;

static int guard(const struct guard_command_settings *settings, const char *anchor)
{
    if (anchor && !settings->release)
        return command_misused(&command_guard, command_guard.operands.advice);

    struct error error;
    struct history *history = history_open_existing(settings->store, &error);
    bool done = history && act(history, settings, anchor, &error);

    history_close(history);
    return done ? EXIT_SUCCESS : command_failed(&error);
}

static int run(int argc, char **argv)
{
    struct guard_command_settings settings = {0};
    const struct option_group groups[] = {{options, &settings}, {0}};
    struct command_line line;

    if (command_begin(&command_guard, groups, argc, argv, &line))
        line.status = guard(&settings, line.operands.count ? line.operands.items[0] : NULL);
    return command_end(&line);
}

const struct command command_guard = {
    .name = "rovplane guard",
    .usage = "[--store DIR] [--release [TRUST-ANCHOR]]",
    .summary = "Show or release the mass withdrawals that the daemon holds back",
    .examples = "# Show what is held back\n"
                "rovplane guard\n"
                "# Let one trust anchor's withdrawal through\n"
                "rovplane guard --release ripe\n",
    .operands = {0, 1, "only --release takes a name, and just one"},
    .run = run,
};
