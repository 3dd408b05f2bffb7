/* Turns the difference between two runs, or two sets, into journal entries. */
#include "common/array.h"
#include "common/clock.h"
#include "common/log.h"
#include "ctrl/history/diagnosis.h"
#include "ctrl/history/update.h"
#include "ctrl/history/vrp_difference.h"
#include "ctrl/history/watch.h"

#include <stdlib.h>

#define BASELINE_KEY "baseline"

const struct option_spec history_options[] = {
    {"history-size", "SIZE", option_size, offsetof(struct history_settings, size),
     "the most that the list of changes may take; 0 keeps no history", "128M"},
    {"history-age", "DURATION", option_duration, offsetof(struct history_settings, age),
     "how long a change is kept", "30d"},
    {"watch", "PREFIX|ASN", option_watch, offsetof(struct history_settings, watch),
     "raise an alert when VRPs for this change; may be repeated", NULL},
    {0},
};

struct detail_text {
    char text[URI_SIZE_MAX + 2 * FILE_NAME_MAX];
};

/* RFC 8211 2: an older ROA of another CA, for another AS, with the same or a shorter prefix. */
static bool is_competitor(struct run_comparison *comparison, const struct vrp_entry *gained,
                          const struct vrp_entry *other)
{
    return vrp_entry_decode(other).asn != vrp_entry_decode(gained).asn &&
           !same_point(&other->point, &gained->point) &&
           vrp_index_has(comparison->before.txn, other, SAME_ENTRY);
}

static bool has_other_anchor(struct run_comparison *comparison, const struct vrp_entry *gained,
                             const struct vrp_entry *other)
{
    (void)comparison;
    return !same_anchor(&other->point, &gained->point);
}

static bool find_overlap(struct run_comparison *comparison, const struct vrp_entry *gained,
                         struct vrp_entry *found)
{
    return comparison->validation->anchor_count > 1 &&
           (run_comparison_find(comparison, &comparison->after, vrp_index_covering,
                                has_other_anchor, gained, found) ||
            run_comparison_find(comparison, &comparison->after, vrp_index_within, has_other_anchor,
                                gained, found));
}

/* A threat to a watched AS's VRP is an alert, even though the new VRP names another AS. */
static const char *describe_other(struct run_comparison *comparison,
                                  const struct vrp_entry *other_entry,
                                  const struct journal *journal, struct vrp_change *change,
                                  struct detail_text *line)
{
    const struct recorded_point *point =
        recorded_find_point(&comparison->after, &other_entry->point);
    struct vrp vrp = vrp_entry_decode(other_entry);

    if (!point)
        return "";
    change->watched |= resources_contain_asn(&journal->watched, vrp.asn);
    snprintf(line->text, sizeof(line->text), "%s of %s under %s", vrp_format(&vrp).text,
             point->certificate_uri, point->anchor);
    return line->text;
}

/* A VRP that returns is not new, and one of a new trust anchor can only overlap. */
static void add_gain(struct run_comparison *comparison, const struct vrp_entry *gained,
                     struct vrp_change change, struct journal *journal)
{
    struct detail_text competitor, overlap;
    struct vrp_entry other_entry;
    bool may_compete = change.reason != REASON_RECOVERY && change.reason != REASON_TRUST_ANCHOR;

    if (may_compete && run_comparison_find(comparison, &comparison->after, vrp_index_covering,
                                           is_competitor, gained, &other_entry))
        change.competes_with =
            describe_other(comparison, &other_entry, journal, &change, &competitor);
    if (find_overlap(comparison, gained, &other_entry))
        change.overlaps = describe_other(comparison, &other_entry, journal, &change, &overlap);
    journal_add(journal, &change);
}

static struct vrp_change change_at(const struct run_comparison *comparison,
                                   const struct recorded_point *point, enum change_kind kind,
                                   const struct diagnosis *diagnosis)
{
    return (struct vrp_change){
        .time = comparison->validation->time,
        .kind = kind,
        .reason = diagnosis->reason,
        .anchor = point->anchor,
        .object = "",
        .ca = point->certificate_uri,
        .detail = diagnosis->detail,
        .competes_with = "",
        .overlaps = "",
    };
}

static const char *uri_of(const struct recorded_point *point, const struct recorded_object *object,
                          struct detail_text *line)
{
    snprintf(line->text, sizeof(line->text), "%s%s", point->folder_uri, object->name);
    return line->text;
}

/* False if routers see no difference and no trust anchor joined in, as in a key rollover. */
static bool classify(struct run_comparison *comparison, const struct index_edit *edit,
                     enum change_kind *kind)
{
    struct history_txn *other = edit->added ? comparison->before.txn : comparison->after.txn;
    struct vrp_entry other_entry;

    *kind = edit->added ? CHANGE_GAINED : CHANGE_LOST;
    if (!vrp_index_has(other, &edit->entry, SAME_VRP))
        return true;
    *kind = CHANGE_REPEATED;
    return edit->added && !vrp_index_has(other, &edit->entry, SAME_VRP_AND_ANCHOR) &&
           find_overlap(comparison, &edit->entry, &other_entry);
}

static void record_edit(struct run_comparison *comparison, const struct index_edit *edit,
                        struct journal *journal)
{
    struct recorded_run *recorded = edit->added ? &comparison->after : &comparison->before;
    struct recorded_point *point = recorded_find_point(recorded, &edit->entry.point);
    enum change_kind kind;
    struct detail_text uri;

    if (!point || !classify(comparison, edit, &kind))
        return;
    recorded_load_objects(recorded, point);
    if (edit->object >= point->object_count)
        return;

    const struct recorded_object *roa = &point->objects[edit->object];
    struct diagnosis diagnosis =
        (edit->added ? diagnose_gain : diagnose_loss)(comparison, point, roa, &edit->entry);
    struct vrp_change change = change_at(comparison, point, kind, &diagnosis);

    change.object = uri_of(point, roa, &uri);
    change.has_vrp = true;
    change.vrp = vrp_entry_decode(&edit->entry);
    if (edit->added)
        add_gain(comparison, &edit->entry, change, journal);
    else
        journal_add(journal, &change);
}

static void record_risk(struct run_comparison *comparison, const struct point_key *key,
                        bool is_outage, struct journal *journal)
{
    struct recorded_point *point = recorded_find_point(&comparison->after, key);
    struct detail_text uri;

    if (!point)
        return;

    struct diagnosis diagnosis =
        is_outage ? diagnose_anchor(comparison->validation, point) : diagnose_point(point);
    struct vrp_change change = change_at(comparison, point, CHANGE_AT_RISK, &diagnosis);
    size_t used = strlen(diagnosis.detail);

    snprintf(diagnosis.detail + used, sizeof(diagnosis.detail) - used,
             "; the last good state lasts until %s", time_format(point->expires).text);
    recorded_load_objects(&comparison->after, point);
    for (size_t i = 0; i < point->object_count; i++) {
        for (struct cursor vrps = cursor_over(point->objects[i].vrps); vrps.left > 0;) {
            change.object = uri_of(point, &point->objects[i], &uri);
            change.has_vrp = true;
            change.vrp = decode_vrp(&vrps);
            change.watched = false;
            journal_add(journal, &change);
        }
    }
    if (!change.has_vrp)
        journal_add(journal, &change);
}

static void record_refusal(struct run_comparison *comparison, const struct point_key *key,
                           struct journal *journal)
{
    const struct recorded_point *point = recorded_find_point(&comparison->after, key);

    if (!point)
        return;

    struct diagnosis diagnosis = diagnose_point(point);
    struct vrp_change change = change_at(comparison, point, CHANGE_REFUSED, &diagnosis);

    journal_add(journal, &change);
}

static int compare_by_object(const void *left, const void *right)
{
    const struct index_edit *a = left, *b = right;
    int order = memcmp(&a->entry.point, &b->entry.point, sizeof(a->entry.point));

    if (order == 0)
        order = a->added != b->added ? COMPARE(a->added, b->added) : COMPARE(a->object, b->object);
    return order ? order : memcmp(a->entry.vrp, b->entry.vrp, VRP_CODE_SIZE);
}

static void record_update(struct run_comparison *comparison, struct run_update *update,
                          struct journal *journal)
{
    if (update->edit_count > 1)
        qsort(update->edits, update->edit_count, sizeof(*update->edits), compare_by_object);
    for (size_t i = 0; i < update->edit_count; i++)
        record_edit(comparison, &update->edits[i], journal);
    for (size_t i = 0; i < update->at_risk_count; i++)
        record_risk(comparison, &update->at_risk[i], update->is_outage, journal);
}

static void commit(struct history_txn *txn)
{
    struct error error;

    if (!history_end(txn, &error))
        log_warning("the changes were not recorded: %s", error.text);
}

/* With `keeps_last_set`, returns the next expiry in that set. */
static int64_t record_run(struct history *history, const struct history_settings *settings,
                          const struct validation *validation, struct validator *validator,
                          bool keeps_last_set)
{
    if (!history || settings->size == 0)
        return TIME_NEVER;

    struct history_txn after = history_begin_write(history);
    struct history_txn before = history_begin_read(history);
    struct run_comparison comparison = {
        {&before, {0}}, {&after, {0}}, validation, .validator = validator};
    bool has_baseline = history_get(&before, HISTORY_META, bytes_of_string(BASELINE_KEY)).data;
    bool has_valid_anchor = false;
    struct run_update update = {0};
    struct journal journal;
    struct error ignored;

    journal_begin(&journal, settings);

    int64_t next_expiry =
        keeps_last_set ? recorded_next_expiry(&before, validation->time) : TIME_NEVER;

    if (next_expiry == TIME_NEVER)
        update_recorded_run(&before, &after, validation, &update);
    else
        expire_recorded_run(&before, &after, validation->time, &update);
    if (has_baseline)
        record_update(&comparison, &update, &journal);
    for (size_t i = 0; i < update.refused_count; i++)
        record_refusal(&comparison, &update.refused[i], &journal);
    run_comparison_free(&comparison);
    update_free(&update);
    history_end(&before, &ignored);
    history_fail(&after, before.result);

    /* All that the first whole run finds is where the history starts, not a change. */
    if (!has_baseline && validation->complete && validation->point_count > 0)
        history_put(&after, HISTORY_META, bytes_of_string(BASELINE_KEY), bytes_of_string("set"));
    /* With no valid trust anchor the clock may be wrong, so no change is dropped for its age. */
    for (size_t i = 0; i < validation->anchor_count; i++)
        has_valid_anchor |= validation->anchors[i].valid;
    journal_end(&journal, &after, has_valid_anchor ? validation->time : 0);
    commit(&after);
    return next_expiry;
}

void history_record_validation(struct history *history, const struct history_settings *settings,
                               const struct validation *validation, struct validator *validator)
{
    record_run(history, settings, validation, validator, false);
}

int64_t history_record_outage(struct history *history, const struct history_settings *settings,
                              const struct validation *validation, struct validator *validator)
{
    return record_run(history, settings, validation, validator, true);
}

/* Records each VRP of `set` that `other` lacks. */
static void record_difference(const struct payloads *set, const struct payloads *other,
                              enum change_kind kind, enum source_event event, int64_t now,
                              struct journal *journal)
{
    static const struct diagnosis own_expiry = {REASON_EXPIRY,
                                                "it reached the expiry that its source gave"};
    static const struct diagnosis diagnoses[] = {
        [SOURCE_CHANGED] = {REASON_UNKNOWN, "the source gives no cause"},
        [SOURCE_EXPIRED] = {REASON_EXPIRY, "the source's data was not renewed in time"},
        [SOURCE_FLUSHED] = {REASON_UNKNOWN, "the cache's data was flushed after a fatal RTR error"},
        [SOURCE_RETURNED] = {REASON_RECOVERY, "the source gives current data again"},
    };
    struct vrp_difference missing = vrp_difference_of(set, other);

    for (const struct vrp *vrp; (vrp = vrp_difference_next(&missing));) {
        const struct payload_source *source = payloads_source(set, vrp->from.source);
        const struct diagnosis *diagnosis =
            kind == CHANGE_LOST && vrp->from.expires <= now ? &own_expiry : &diagnoses[event];

        journal_add(journal, &(struct vrp_change){
                                 .time = now,
                                 .kind = kind,
                                 .reason = diagnosis->reason,
                                 .anchor = payloads_anchor(set, vrp->from.anchor),
                                 .object = source && source->uri ? source->uri : "",
                                 .ca = "",
                                 .detail = diagnosis->detail,
                                 .has_vrp = true,
                                 .vrp = *vrp,
                                 .competes_with = "",
                                 .overlaps = "",
                             });
    }
}

void history_record_payloads(struct history *history, const struct history_settings *settings,
                             const struct payloads *previous, const struct payloads *next,
                             enum source_event event, int64_t now)
{
    struct journal journal;

    if (!history || settings->size == 0 || !previous)
        return;
    journal_begin(&journal, settings);
    record_difference(previous, next, CHANGE_LOST, event, now, &journal);
    record_difference(next, previous, CHANGE_GAINED, event, now, &journal);

    struct history_txn txn = history_begin_write(history);

    journal_end(&journal, &txn, now);
    commit(&txn);
}
