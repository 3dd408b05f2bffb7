#include "ctrl/guard/holds.h"

#include "common/array.h"
#include "ctrl/history/codec.h"

#include <errno.h>
#include <stdlib.h>

/* The table has the holds as one value, and a key of its own for each release. */
#define HOLDS_KEY "holds"
#define RELEASE_PREFIX "release "

struct release_key {
    char text[500]; /* LMDB's keys have at most 511 bytes */
};

static struct release_key release_key(const char *anchor)
{
    struct release_key key;

    snprintf(key.text, sizeof(key.text), RELEASE_PREFIX "%s", anchor);
    return key;
}

void hold_release(struct history_txn *txn, const char *anchor)
{
    history_put(txn, HISTORY_HOLDS, bytes_of_string(release_key(anchor).text),
                bytes_of_string("yes"));
}

bool hold_is_released(struct history_txn *txn, const char *anchor)
{
    return history_get(txn, HISTORY_HOLDS, bytes_of_string(release_key(anchor).text)).data != NULL;
}

void hold_forget_release(struct history_txn *txn, const char *anchor)
{
    history_delete(txn, HISTORY_HOLDS, bytes_of_string(release_key(anchor).text));
}

void holds_free(struct holds *holds)
{
    payloads_free(&holds->vrps);
    free(holds->of_anchor);
    *holds = (struct holds){0};
}

struct hold *holds_find(struct holds *holds, const char *anchor, uint32_t *number)
{
    if (!payloads_add_anchor(&holds->vrps, anchor, number) ||
        !ARRAY_RESERVE(holds->of_anchor, holds->capacity, (size_t)*number + 1))
        return NULL;
    while (holds->count <= *number)
        holds->of_anchor[holds->count++] = (struct hold){0};
    return &holds->of_anchor[*number];
}

static void encode_hold(const struct holds *holds, uint32_t anchor, struct buffer *out)
{
    const struct hold *hold = &holds->of_anchor[anchor];

    encode_string(out, payloads_anchor(&holds->vrps, anchor));
    buffer_be64(out, (uint64_t)hold->since);
    buffer_be64(out, (uint64_t)hold->until);
    buffer_be64(out, hold->total);
    buffer_be64(out, hold->count);
    for (size_t i = 0; i < holds->vrps.vrp_count; i++) {
        const struct vrp *vrp = &holds->vrps.vrps[i];

        if (vrp->from.anchor == anchor) {
            encode_vrp(out, vrp);
            buffer_be64(out, (uint64_t)vrp->from.expires);
        }
    }
}

static bool decode_hold(struct cursor *in, struct holds *holds)
{
    uint32_t anchor;
    struct hold *hold = holds_find(holds, decode_string(in), &anchor);

    if (!hold)
        return false;
    hold->since = (int64_t)cursor_be64(in);
    hold->until = (int64_t)cursor_be64(in);
    hold->total = cursor_be64(in);
    for (uint64_t left = cursor_be64(in); left > 0; left--, hold->count++) {
        struct vrp vrp = decode_vrp(in);

        vrp.from = (struct provenance){.expires = (int64_t)cursor_be64(in), .anchor = anchor};
        if (in->overrun || !payloads_add_vrp(&holds->vrps, &vrp))
            return false;
    }
    return true;
}

void holds_load(struct history_txn *txn, struct holds *holds)
{
    struct cursor in = cursor_over(history_get(txn, HISTORY_HOLDS, bytes_of_string(HOLDS_KEY)));
    bool loaded = true;

    while (loaded && in.left > 0)
        loaded = decode_hold(&in, holds);
    if (loaded && payloads_sort(&holds->vrps))
        return;
    history_fail(txn, in.overrun ? MDB_CORRUPTED : ENOMEM);
    holds_free(holds);
}

void holds_save(struct history_txn *txn, const struct holds *holds)
{
    struct buffer out = {0};

    for (uint32_t anchor = 0; anchor < holds->count; anchor++)
        if (holds->of_anchor[anchor].count > 0)
            encode_hold(holds, anchor, &out);
    if (out.failed)
        history_fail(txn, ENOMEM);
    if (out.size > 0)
        history_put(txn, HISTORY_HOLDS, bytes_of_string(HOLDS_KEY), buffer_bytes(&out));
    else
        history_delete(txn, HISTORY_HOLDS, bytes_of_string(HOLDS_KEY));
    buffer_free(&out);
}

void describe_holds(struct document *document, const char *name, const struct holds *holds)
{
    document_begin_list(document, name);
    for (uint32_t anchor = 0; anchor < holds->count; anchor++) {
        const struct hold *hold = &holds->of_anchor[anchor];

        if (hold->count == 0)
            continue;
        document_begin_record(document, NULL);
        document_string(document, "trust_anchor", payloads_anchor(&holds->vrps, anchor));
        document_integer(document, "vrps", (int64_t)hold->count);
        document_time(document, "since", hold->since);
        document_time(document, "until", hold->until);
        document_end_record(document);
    }
    document_end_list(document);
}
