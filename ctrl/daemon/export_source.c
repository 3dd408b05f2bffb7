#include "ctrl/daemon/export_source.h"

#include "common/clock.h"
#include "common/log.h"
#include "common/payload_kind.h"
#include "ctrl/payloads/replacement.h"

/* It compares with the table being served or, at startup, with the one that an earlier run left. */
bool export_source_check(const struct export_source *from, struct payloads *set,
                         const struct error *truncation_sign, struct error *error)
{
    const struct daemon_config *config = from->source->config;
    struct snapshot *snapshot = daemon_state_snapshot(from->source->state);
    struct rov_table *left = NULL;

    if (!snapshot)
        rov_table_open_copy(config->table, &left);

    struct replacement replacement = {
        .table = snapshot ? snapshot->table : left,
        .slurm = snapshot ? snapshot->slurm : config->slurm,
        .truncation_sign = *truncation_sign,
        .allow_empty = config->allow_empty,
    };
    bool allowed = replacement_check(&replacement, set, error);

    rov_table_close(left);
    snapshot_release(snapshot);
    return allowed && (payloads_sort(set) || fail_memory(error));
}

/* 0 for an empty set. */
static int64_t last_expiry(const struct payloads *set)
{
    int64_t last = 0;

    for (enum payload_kind_id id = 0; id < PAYLOAD_KINDS; id++)
        for (size_t i = 0; i < set->lists[id].count; i++)
            last = time_later(last, payloads_provenance(set, id, i)->expires);
    return last;
}

static void update_report(struct export_source *from)
{
    struct source_report *report = &from->report;
    int64_t age = clock_wall() - report->export_made;
    bool was_stale = report->export_is_stale;

    report->export_is_stale = age > EXPORT_STALE_SECONDS;
    if (report->export_is_stale && !was_stale)
        log_warning(
            "%s was made at %s, more than a day ago: check the program that writes it%s",
            from->name, time_format(report->export_made).text,
            from->source->config->vrps_max_age ? "" : "; --vrps-max-age withdraws an old export");

    struct source_report copy = *report;

    daemon_state_set_report(from->source->state, &copy);
}

void export_source_confirm(struct export_source *from)
{
    from->report.updated = clock_wall();

    /* The publisher reports an export that has expired as a whole. */
    if (!from->refused_before)
        daemon_state_set_problem(
            from->source->state, PART_SOURCE,
            from->set_expiry > from->report.updated ? "" : "the file is older than vrps-max-age");
    update_report(from);
}

void export_source_publish(struct export_source *from, struct payloads *set, int64_t modified,
                           uint64_t started_ms)
{
    const struct daemon_config *config = from->source->config;
    int64_t wall_time = clock_wall(), now = daemon_config_now(config, wall_time);
    int64_t last = last_expiry(set);

    /* With --time, the export's own time is on that clock, and is moved to the wall clock here. */
    int64_t made = set->generated
                       ? wall_time - (now - time_earlier(set->generated, now + INT32_MAX))
                       : modified;

    /* This goes into /json, which StayRTR refuses unless it says when it was made. */
    if (!set->generated)
        set->generated = modified;
    from->set_expiry = config->vrps_max_age ? made + config->vrps_max_age : TIME_NEVER;
    from->refused_before = last <= now ? last : 0;
    from->report.export_made = made;
    from->report.duration_ms = (uint32_t)(clock_monotonic_ms() - started_ms);
    export_source_confirm(from);
    mailbox_put(from->source->mailbox, set, from->set_expiry);
}

void export_source_fail(const struct export_source *from, struct error *error)
{
    error_prefix(error, "no new payloads");
    daemon_state_set_problem(from->source->state, PART_SOURCE, error->text);
}

bool export_source_tick(struct export_source *from)
{
    int64_t wall_time = clock_wall();

    if (from->report.updated && from->report.export_is_stale !=
                                    (wall_time - from->report.export_made > EXPORT_STALE_SECONDS))
        update_report(from);
    if (daemon_config_now(from->source->config, wall_time) >= from->refused_before)
        return false;
    from->refused_before = 0;
    return true;
}
