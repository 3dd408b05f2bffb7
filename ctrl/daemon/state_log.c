/* What went wrong in the last update, as lines of text. */
#include "common/clock.h"
#include "common/text.h"
#include "ctrl/daemon/state.h"

enum {
    ESCAPED_MAX = 8192
};

/* Repositories choose much of the text, which must not be able to start a line of its own. */
static void write_escaped(FILE *out, const char *before, const char *text, const char *after)
{
    char escaped[ESCAPED_MAX];

    if (!text[0])
        return;
    text_escape(escaped, sizeof(escaped), bytes_of_string(text));
    fprintf(out, "%s%s%s", before, escaped, after);
}

static void write_warning(FILE *out, const char *subject, const char *message, const char *contact)
{
    if (!message[0])
        return;
    fputs("warning: ", out);
    if (!text_starts_with(message, subject))
        write_escaped(out, "", subject, ": ");
    write_escaped(out, "", message, "");
    write_escaped(out, " (contact: ", contact, ")");
    fputc('\n', out);
}

static void write_validation(FILE *out, const struct validator_report *report)
{
    for (size_t i = 0; i < report->repository_count; i++)
        write_warning(out, report->repositories[i].uri, report->repositories[i].problem, "");
    for (size_t i = 0; i < report->problem_count; i++) {
        const struct problem *problem = &report->problems[i];

        write_warning(out, problem->uri[0] ? problem->uri : problem->anchor, problem->message,
                      problem->contact);
    }
    if (report->problem_total > report->problem_count)
        fprintf(out, "%zu more warnings are left out.\n",
                report->problem_total - report->problem_count);
}

void daemon_state_write_log(void *context, FILE *out)
{
    struct daemon_state *state = context;
    const struct source_report *report = &state->report;

    pthread_mutex_lock(&state->lock);
    if (report->updated)
        fprintf(out, "Log of the update that ended at %s\n", time_format(report->updated).text);
    else
        fputs("The first update has not ended yet.\n", out);
    for (enum part part = 0; part < PARTS; part++)
        write_escaped(out, "error: ", state->problems[part].text, "\n");
    if (report->export_is_stale)
        write_warning(out, "", "the export is more than a day old", "");
    for (size_t i = 0; i < report->cache_count; i++)
        write_warning(out, report->caches[i].address, report->caches[i].problem, "");
    write_validation(out, &report->validator);
    pthread_mutex_unlock(&state->lock);
}
