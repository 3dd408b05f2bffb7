#include "ctrl/mrt/tag.h"

#include "ctrl/mrt/peers.h"

enum {
    WRITE_SIZE = 256 << 10
};

struct tagging {
    struct tagger *tagger;
    struct mrt_tag_counts *counts;
    struct mrt_peers peers;
    struct buffer messages, records;
};

static void copy_record(struct tagging *tagging, const struct mrt_record *record)
{
    mrt_write(&tagging->records, record, record->body, bytes_of(NULL, 0));
}

static void tag_update(struct tagging *tagging, const struct mrt_record *record,
                       const struct mrt_message *message, const struct bgp_format *format)
{
    const struct mrt_peering *peering = &message->peering;

    tagger_assume_session(tagging->tagger, format,
                          message->sent ? peering->local_as : peering->peer_as, peering->local_as);
    tagging->messages.size = 0;
    tagger_feed(tagging->tagger, TAGGER_NEIGHBOUR, message->message, &tagging->messages, SIZE_MAX);

    struct cursor tagged = cursor_over(buffer_bytes(&tagging->messages));

    for (size_t size; (size = bgp_whole_message(&tagged, BGP_EXTENDED_MESSAGE_MAX));)
        mrt_write(&tagging->records, record, message->head, cursor_take(&tagged, size));
}

/* Which large communities are tags depends on the local AS. */
static void take_undecodable(struct tagging *tagging, const struct mrt_record *record,
                             const struct mrt_peering *peering)
{
    tagging->counts->undecodable++;
    tagger_assume_session(tagging->tagger, &(struct bgp_format){0}, peering->peer_as,
                          peering->local_as);
    if (tagger_may_pass_unread(tagging->tagger, record->body))
        copy_record(tagging, record);
}

/* False when memory is short. */
static bool take_message(struct tagging *tagging, const struct mrt_record *record)
{
    struct mrt_message message;
    struct bgp_format format;

    if (!mrt_parse_message(record, &message)) {
        take_undecodable(tagging, record, &message.peering);
        return true;
    }
    if (!mrt_peers_follow(&tagging->peers, &message, &format))
        return false;
    if (bgp_message_type(message.message) == BGP_UPDATE)
        tag_update(tagging, record, &message, &format);
    else
        copy_record(tagging, record);
    return !tagging->messages.failed;
}

static void flush(struct buffer *records, FILE *output)
{
    if (records->size)
        fwrite(records->data, 1, records->size, output);
    records->size = 0;
}

static bool take_record(struct tagging *tagging, const struct mrt_record *record, FILE *output,
                        struct error *error)
{
    tagging->counts->records++;
    tagging->counts->table_records +=
        record->type == MRT_TABLE_DUMP || record->type == MRT_TABLE_DUMP_V2 ||
        (record->type == MRT_BGP4MP && record->subtype == BGP4MP_ENTRY);
    if (!mrt_holds_message(record))
        copy_record(tagging, record);
    else if (!take_message(tagging, record))
        return fail_memory(error);
    if (tagging->records.failed)
        return fail_memory(error);
    if (tagging->records.size >= WRITE_SIZE)
        flush(&tagging->records, output);
    return true;
}

bool mrt_tag(struct tagger *tagger, FILE *input, FILE *output, struct mrt_tag_counts *counts,
             struct error *error)
{
    struct tagging tagging = {.tagger = tagger, .counts = counts};
    struct mrt_reader reader = {.input = input};
    struct mrt_record record;
    enum mrt_result result;

    *counts = (struct mrt_tag_counts){0};
    do
        result = mrt_read(&reader, &record, error);
    while (result == MRT_RECORD && take_record(&tagging, &record, output, error));
    flush(&tagging.records, output);
    mrt_reader_free(&reader);
    mrt_peers_free(&tagging.peers);
    buffer_free(&tagging.messages);
    buffer_free(&tagging.records);
    return result == MRT_END;
}
