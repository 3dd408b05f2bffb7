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

struct line {
    char text[URI_SIZE_MAX + 2 * FILE_NAME_MAX];
};

/* RFC 8211 2: an older ROA of another CA, for another AS, with the same or a shorter prefix. */
static bool is_competitor(struct inquiry *inquiry, const struct claim *gained,
                          const struct claim *other)
{
    return claim_vrp(other).asn != claim_vrp(gained).asn &&
           !same_point(&other->point, &gained->point) &&
           claim_exists(inquiry->before.view, other, SAME_CLAIM);
}

static bool has_other_anchor(struct inquiry *inquiry, const struct claim *gained,
                             const struct claim *other)
{
    (void)inquiry;
    return !same_anchor(&other->point, &gained->point);
}

static bool find_overlap(struct inquiry *inquiry, const struct claim *gained, struct claim *found)
{
    return inquiry->validation->anchor_count > 1 &&
           (inquiry_find(inquiry, &inquiry->after, claims_covering, has_other_anchor, gained,
                         found) ||
            inquiry_find(inquiry, &inquiry->after, claims_within, has_other_anchor, gained, found));
}

/* A threat to a watched AS's VRP is an alert, even though the new VRP names another AS. */
static const char *name_rival(struct inquiry *inquiry, const struct claim *rival,
                              const struct journal *journal, struct change *change,
                              struct line *line)
{
    const struct tree_point *point = tree_point(&inquiry->after, &rival->point);
    struct vrp vrp = claim_vrp(rival);

    if (!point)
        return "";
    change->watched |= resources_contain_asn(&journal->watched, vrp.asn);
    snprintf(line->text, sizeof(line->text), "%s of %s under %s", vrp_format(&vrp).text,
             point->certificate_uri, point->anchor);
    return line->text;
}

/* A VRP that returns is not new, and one of a new trust anchor can only overlap. */
static void add_gain(struct inquiry *inquiry, const struct claim *gained, struct change change,
                     struct journal *journal)
{
    struct line competitor, overlap;
    struct claim rival;
    bool may_compete = change.reason != REASON_RECOVERY && change.reason != REASON_TRUST_ANCHOR;

    if (may_compete &&
        inquiry_find(inquiry, &inquiry->after, claims_covering, is_competitor, gained, &rival))
        change.competes_with = name_rival(inquiry, &rival, journal, &change, &competitor);
    if (find_overlap(inquiry, gained, &rival))
        change.overlaps = name_rival(inquiry, &rival, journal, &change, &overlap);
    journal_add(journal, &change);
}

static struct change change_at(const struct inquiry *inquiry, const struct tree_point *point,
                               enum change_kind kind, const struct diagnosis *diagnosis)
{
    return (struct change){
        .time = inquiry->validation->time,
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

static const char *uri_of(const struct tree_point *point, const struct tree_object *object,
                          struct line *line)
{
    snprintf(line->text, sizeof(line->text), "%s%s", point->folder_uri, object->name);
    return line->text;
}

/* False if routers see no difference and no trust anchor joined in, as in a key rollover. */
static bool classify(struct inquiry *inquiry, const struct edit *edit, enum change_kind *kind)
{
    struct view *other = edit->added ? inquiry->before.view : inquiry->after.view;
    struct claim rival;

    *kind = edit->added ? CHANGE_GAINED : CHANGE_LOST;
    if (!claim_exists(other, &edit->claim, SAME_VRP))
        return true;
    *kind = CHANGE_REPEATED;
    return edit->added && !claim_exists(other, &edit->claim, SAME_VRP_AND_ANCHOR) &&
           find_overlap(inquiry, &edit->claim, &rival);
}

static void record_edit(struct inquiry *inquiry, const struct edit *edit, struct journal *journal)
{
    struct tree *tree = edit->added ? &inquiry->after : &inquiry->before;
    struct tree_point *point = tree_point(tree, &edit->claim.point);
    enum change_kind kind;
    struct line uri;

    if (!point || !classify(inquiry, edit, &kind))
        return;
    tree_load_objects(tree, point);
    if (edit->object >= point->object_count)
        return;

    const struct tree_object *roa = &point->objects[edit->object];
    struct diagnosis diagnosis =
        (edit->added ? diagnose_gain : diagnose_loss)(inquiry, point, roa, &edit->claim);
    struct change change = change_at(inquiry, point, kind, &diagnosis);

    change.object = uri_of(point, roa, &uri);
    change.has_vrp = true;
    change.vrp = claim_vrp(&edit->claim);
    if (edit->added)
        add_gain(inquiry, &edit->claim, change, journal);
    else
        journal_add(journal, &change);
}

static void record_risk(struct inquiry *inquiry, const struct point_key *key, bool is_outage,
                        struct journal *journal)
{
    struct tree_point *point = tree_point(&inquiry->after, key);
    struct line uri;

    if (!point)
        return;

    struct diagnosis diagnosis =
        is_outage ? diagnose_anchor(inquiry->validation, point) : diagnose_point(point);
    struct change change = change_at(inquiry, point, CHANGE_AT_RISK, &diagnosis);
    size_t used = strlen(diagnosis.detail);

    snprintf(diagnosis.detail + used, sizeof(diagnosis.detail) - used,
             "; the last good state lasts until %s", time_format(point->expires).text);
    tree_load_objects(&inquiry->after, point);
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

static int compare_by_object(const void *left, const void *right)
{
    const struct edit *a = left, *b = right;
    int order = memcmp(&a->claim.point, &b->claim.point, sizeof(a->claim.point));

    if (order == 0)
        order = a->added != b->added ? COMPARE(a->added, b->added) : COMPARE(a->object, b->object);
    return order ? order : memcmp(a->claim.vrp, b->claim.vrp, VRP_CODE_SIZE);
}

static void record_update(struct inquiry *inquiry, struct update *update, struct journal *journal)
{
    if (update->edit_count > 1)
        qsort(update->edits, update->edit_count, sizeof(*update->edits), compare_by_object);
    for (size_t i = 0; i < update->edit_count; i++)
        record_edit(inquiry, &update->edits[i], journal);
    for (size_t i = 0; i < update->faltering_count; i++)
        record_risk(inquiry, &update->faltering[i], update->is_outage, journal);
}

static void commit(struct view *view)
{
    struct error error;

    if (!view_end(view, &error))
        log_warning("the changes were not recorded: %s", error.text);
}

/* With `keeps_last_set`, returns the next expiry in that set. */
static int64_t record_run(struct history *history, const struct history_settings *settings,
                          const struct validation *validation, struct validator *validator,
                          bool keeps_last_set)
{
    if (!history || settings->size == 0)
        return TIME_NEVER;

    struct view after = view_write(history);
    struct view before = view_read(history);
    struct inquiry inquiry = {{&before, {0}}, {&after, {0}}, validation, .validator = validator};
    bool has_baseline = view_get(&before, HISTORY_META, bytes_of_string(BASELINE_KEY)).data;
    struct update update = {0};
    struct journal journal;
    struct error ignored;

    journal_begin(&journal, settings);

    int64_t next_expiry = keeps_last_set ? tree_next_expiry(&before, validation->time) : TIME_NEVER;

    if (next_expiry == TIME_NEVER)
        update_tree(&before, &after, validation, &update);
    else
        age_tree(&before, &after, validation->time, &update);
    if (has_baseline)
        record_update(&inquiry, &update, &journal);
    inquiry_end(&inquiry);
    update_free(&update);
    view_end(&before, &ignored);
    view_note(&after, before.result);

    /* All that the first whole run finds is where the history starts, not a change. */
    if (!has_baseline && validation->complete && validation->point_count > 0)
        view_put(&after, HISTORY_META, bytes_of_string(BASELINE_KEY), bytes_of_string("set"));
    journal_end(&journal, &after, validation->time);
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
static void record_surplus(const struct payloads *set, const struct payloads *other,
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
    struct surplus walk = surplus_of(set, other);

    for (const struct vrp *vrp; (vrp = surplus_next(&walk));) {
        const struct payload_source *source = payloads_source(set, vrp->from.source);
        const struct diagnosis *diagnosis =
            kind == CHANGE_LOST && vrp->from.expires <= now ? &own_expiry : &diagnoses[event];

        journal_add(journal, &(struct change){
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
    record_surplus(previous, next, CHANGE_LOST, event, now, &journal);
    record_surplus(next, previous, CHANGE_GAINED, event, now, &journal);

    struct view view = view_write(history);

    journal_end(&journal, &view, now);
    commit(&view);
}
