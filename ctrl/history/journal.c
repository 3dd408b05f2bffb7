#include "ctrl/history/journal.h"

#include "common/array.h"
#include "common/log.h"
#include "ctrl/history/watch.h"

#include <errno.h>

#define TOTALS_KEY "tally"

enum {
    WARNINGS_MAX = 200, /* of each sort, for one run */
    RECORD_SIZE_WANTED = 64 << 10,
};

const char *const change_kind_names[] = {"gained", "lost", "at-risk", "repeated", "refused", NULL};

const char *const reason_names[] = {
    "unknown",   "deletion", "suppression",    "corruption",  "modification", "revocation",
    "injection", "expiry",   "resources-lost", "unreachable", "local-policy", "trust-anchor",
    "recovery",  NULL,
};

_Static_assert(ARRAY_LEN(reason_names) == REASONS + 1, "each reason has a name");

const char *change_cause_text(const struct vrp_change *change)
{
    bool is_ordinary = change->reason == REASON_INJECTION && !*change->competes_with;

    return is_ordinary ? "new" : reason_names[change->reason];
}

void journal_begin(struct journal *journal, const struct history_settings *settings)
{
    *journal = (struct journal){.settings = settings};
    journal->records.failed = !watch_compile(&settings->watch, &journal->watched);
}

static void encode_head(const struct vrp_change *change, struct buffer *out)
{
    buffer_be64(out, (uint64_t)change->time);
    buffer_u8(out, (uint8_t)change->kind);
    buffer_u8(out, (uint8_t)change->reason);
    encode_string(out, change->anchor);
    encode_string(out, change->object);
    encode_string(out, change->ca);
    encode_string(out, change->detail);
}

static bool decode_head(struct cursor *in, struct vrp_change *change)
{
    change->time = (int64_t)cursor_be64(in);
    change->kind = cursor_u8(in);
    change->reason = cursor_u8(in);
    change->anchor = decode_string(in);
    change->object = decode_string(in);
    change->ca = decode_string(in);
    change->detail = decode_string(in);
    return !in->overrun && change->kind < CHANGE_KINDS && change->reason < REASONS;
}

static void encode_entry(const struct vrp_change *change, struct buffer *out)
{
    buffer_u8(out, change->has_vrp);
    if (change->has_vrp)
        encode_vrp(out, &change->vrp);
    buffer_u8(out, change->watched);
    encode_string(out, change->competes_with);
    encode_string(out, change->overlaps);
}

static bool decode_entry(struct cursor *in, struct vrp_change *change)
{
    change->has_vrp = cursor_u8(in);
    change->vrp = change->has_vrp ? decode_vrp(in) : (struct vrp){0};
    change->watched = cursor_u8(in);
    change->competes_with = decode_string(in);
    change->overlaps = decode_string(in);
    return !in->overrun;
}

/* The VRPs of one object mostly change together, and then share a record. */
static void append(struct journal *journal, const struct vrp_change *change)
{
    struct buffer *records = &journal->records, *head = &journal->head;
    struct cursor last = cursor_over(buffer_bytes(records));

    head->size = 0;
    encode_head(change, head);
    cursor_take(&last, journal->last_record + sizeof(uint32_t));
    if (last.left > RECORD_SIZE_WANTED ||
        !bytes_equal(cursor_take(&last, head->size), buffer_bytes(head))) {
        journal->last_record = records->size;
        buffer_be32(records, 0);
        buffer_append(records, head->data, head->size);
    }
    encode_entry(change, records);
    records->failed |= head->failed;
    if (!records->failed)
        store_be32(records->data + journal->last_record,
                   (uint32_t)(records->size - journal->last_record - sizeof(uint32_t)));
}

/* True for the first few, so that a mass change does not flood the log. */
static bool count_warning(uint64_t *count)
{
    if (++*count == WARNINGS_MAX + 1)
        log_warning("more such warnings are left out; `rovplane changes` has them all");
    return *count <= WARNINGS_MAX;
}

static void warn(struct change_totals *totals, const struct vrp_change *change)
{
    const struct vrp *vrp = &change->vrp;

    if (change->watched)
        totals->last_alert = change->time;
    if (change->watched && count_warning(&totals->alerts))
        log_warning("alert: watched VRP %s %s (%s): %s%s%s", vrp_format(vrp).text,
                    change_kind_names[change->kind], change_cause_text(change), change->object,
                    *change->object ? ": " : "", change->detail);
    if (*change->competes_with && count_warning(&totals->competing))
        log_warning("%s: new VRP %s competes with %s (RFC 8211 2)", change->object,
                    vrp_format(vrp).text, change->competes_with);
    if (*change->overlaps && count_warning(&totals->overlapping))
        log_warning("%s: new VRP %s under %s overlaps %s", change->object, vrp_format(vrp).text,
                    change->anchor, change->overlaps);
}

void journal_add(struct journal *journal, struct vrp_change *change)
{
    change->watched |= change->has_vrp && watch_matches(&journal->watched, &change->vrp);
    journal->totals.changes[change->kind][change->reason]++;
    warn(&journal->totals, change);
    append(journal, change);
}

struct change_totals journal_totals(struct history_txn *txn)
{
    struct cursor in = cursor_over(history_get(txn, HISTORY_META, bytes_of_string(TOTALS_KEY)));
    struct change_totals totals;

    cursor_copy(&in, &totals, sizeof(totals));
    return totals;
}

static void add_to_totals(struct history_txn *txn, const struct change_totals *more)
{
    struct change_totals totals = journal_totals(txn);

    for (size_t kind = 0; kind < CHANGE_KINDS; kind++)
        for (size_t reason = 0; reason < REASONS; reason++)
            totals.changes[kind][reason] += more->changes[kind][reason];
    totals.alerts += more->alerts;
    totals.competing += more->competing;
    totals.overlapping += more->overlapping;
    totals.last_alert = more->alerts ? more->last_alert : totals.last_alert;
    history_put(txn, HISTORY_META, bytes_of_string(TOTALS_KEY), bytes_of(&totals, sizeof(totals)));
}

static uint64_t number_in(struct bytes bytes)
{
    struct cursor in = cursor_over(bytes);

    return cursor_be64(&in);
}

static void write_records(struct history_txn *txn, struct bytes records)
{
    struct history_scan scan = scan_open(txn, HISTORY_JOURNAL);
    uint64_t sequence = scan_previous(&scan) ? number_in(scan.key) : 0;
    uint8_t key[sizeof(sequence)];

    scan_close(&scan);
    txn->appending = true;
    for (struct cursor in = cursor_over(records); in.left > 0;) {
        store_be64(key, ++sequence);
        history_put(txn, HISTORY_JOURNAL, bytes_of(key, sizeof(key)),
                    cursor_take(&in, cursor_be32(&in)));
    }
    txn->appending = false;
}

static bool drop_oldest(struct history_txn *txn, const struct history_settings *settings,
                        int64_t now)
{
    MDB_stat stat = history_stat(txn, HISTORY_JOURNAL);
    uint64_t size = (stat.ms_leaf_pages + stat.ms_overflow_pages) * stat.ms_psize;
    struct history_scan scan = scan_open(txn, HISTORY_JOURNAL);
    bool drop = scan_next(&scan) &&
                (size > settings->size || (int64_t)number_in(scan.value) < now - settings->age);
    uint8_t key[sizeof(uint64_t)];

    if (drop && scan.key.size != sizeof(key))
        history_fail(txn, MDB_CORRUPTED);
    store_be64(key, number_in(scan.key));
    scan_close(&scan);
    if (drop)
        history_delete(txn, HISTORY_JOURNAL, bytes_of(key, sizeof(key)));
    return drop;
}

void journal_end(struct journal *journal, struct history_txn *txn, int64_t now)
{
    if (journal->records.failed)
        history_fail(txn, ENOMEM);
    if (journal->records.size > 0) {
        write_records(txn, buffer_bytes(&journal->records));
        add_to_totals(txn, &journal->totals);
    }
    while (drop_oldest(txn, journal->settings, now))
        continue;
    buffer_free(&journal->records);
    buffer_free(&journal->head);
    resources_free(&journal->watched);
}

void journal_read(struct history_txn *txn, change_visitor *visit, void *context)
{
    struct history_scan scan = scan_open(txn, HISTORY_JOURNAL);
    struct vrp_change change;

    for (bool going = true; going && scan_previous(&scan);) {
        struct cursor in = cursor_over(scan.value);

        if (!decode_head(&in, &change))
            continue;
        while (going && decode_entry(&in, &change))
            going = visit(context, &change);
    }
    scan_close(&scan);
}
