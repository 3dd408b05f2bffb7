#include "ctrl/history/show.h"

#include "common/log.h"

void describe_vrp(struct document *document, const struct vrp *vrp)
{
    if (!vrp) {
        document_string(document, "asn", "");
        document_string(document, "prefix", "");
        document_string(document, "max_length", "");
        return;
    }
    document_asn(document, "asn", vrp->asn);
    document_string(document, "prefix", prefix_format(&vrp->prefix).text);
    document_integer(document, "max_length", vrp->max_length);
}

void describe_change(struct document *document, const struct vrp_change *change)
{
    document_begin_record(document, NULL);
    document_time(document, "time", change->time);
    document_string(document, "change", change_kind_names[change->kind]);
    describe_vrp(document, change->has_vrp ? &change->vrp : NULL);
    document_string(document, "cause",
                    document->is_json ? reason_names[change->reason] : change_cause_text(change));
    document_string(document, "trust_anchor", change->anchor);
    document_string(document, "object", change->object);
    document_string(document, "ca", change->ca);
    document_string(document, "detail", change->detail);
    document_bool(document, "watched", change->watched);
    document_string(document, "competes_with", change->competes_with);
    document_string(document, "overlaps", change->overlaps);
    document_end_record(document);
}

struct recent_changes {
    struct document document;
    size_t left;
};

static bool describe_recent(void *context, const struct vrp_change *change)
{
    struct recent_changes *recent = context;

    describe_change(&recent->document, change);
    return --recent->left > 0;
}

static void end_reading(struct history_txn *txn)
{
    struct error error;

    if (!history_end(txn, &error))
        log_debug("%s", error.text);
}

void history_write_recent(struct history *history, size_t limit, struct json *json,
                          const char *name)
{
    json_begin_array(json, name);
    if (history && limit > 0) {
        struct recent_changes recent = {{*json, .is_json = true}, limit};
        struct history_txn txn = history_begin_read(history);

        journal_read(&txn, describe_recent, &recent);
        end_reading(&txn);
        *json = recent.document.json;
    }
    json_end_array(json);
}

void history_write_metrics(struct history *history, struct metrics *metrics)
{
    if (!history)
        return;

    struct history_txn txn = history_begin_read(history);
    struct change_totals totals = journal_totals(&txn);

    end_reading(&txn);
    metrics_family(metrics, "vrp_changes_total", METRIC_COUNTER, "Changes of VRPs, by cause.");
    for (size_t kind = 0; kind < CHANGE_KINDS; kind++)
        for (size_t reason = 0; reason < REASONS; reason++)
            metrics_sample(metrics, (double)totals.changes[kind][reason], "change",
                           change_kind_names[kind], "cause", reason_names[reason], NULL);
    metrics_counter(metrics, "watch_alerts_total", "Changes to watched prefixes and AS numbers.",
                    (double)totals.alerts);
    metrics_gauge(metrics, "watch_last_alert_timestamp_seconds", "When the last alert was raised.",
                  (double)totals.last_alert);
    metrics_counter(metrics, "competing_vrps_total", "New VRPs that compete with another CA's.",
                    (double)totals.competing);
    metrics_counter(metrics, "overlapping_vrps_total",
                    "New VRPs for space that another trust anchor has VRPs for.",
                    (double)totals.overlapping);
}
