#include "ctrl/mrt/tag.h"

#include "ctrl/mrt/peers.h"

enum {
    WRITE_SIZE = 256 << 10,
    /* The most UPDATEs that are tagged at once. */
    RUN_UPDATES = 256,
    /* An ET record's microseconds, two four-octet ASes, an interface, a family and two addresses.
     */
    HEAD_MAX = 4 + 2 * 4 + 2 + 2 + 2 * 16,
};

/* What an UPDATE's record needs to be written again. */
struct queued_record {
    uint64_t number;
    struct mrt_record header;
    uint8_t head[HEAD_MAX];
    size_t head_size;
};

/* Consecutive UPDATEs that are read alike, and so can be tagged as one stream. */
struct update_run {
    struct bgp_format format;
    uint32_t neighbour_as, router_as;
    struct buffer updates;
    struct queued_record records[RUN_UPDATES];
    size_t count, done;
};

struct tagging {
    struct tagger *tagger;
    struct mrt_tag_counts *counts;
    struct mrt_peers peers;
    struct update_run run;
    struct buffer messages, records;
};

/* Makes a record of each message that the run's next UPDATE has become. */
static void write_tagged(void *context)
{
    struct tagging *tagging = context;
    struct update_run *run = &tagging->run;
    const struct queued_record *record = &run->records[run->done++];
    struct cursor tagged = cursor_over(buffer_bytes(&tagging->messages));

    for (size_t size; (size = bgp_whole_message(&tagged, BGP_EXTENDED_MESSAGE_MAX));)
        mrt_write(&tagging->records, &record->header, bytes_of(record->head, record->head_size),
                  cursor_take(&tagged, size));
    tagging->messages.size = 0;
    if (run->done < run->count)
        tagging->counts->current = run->records[run->done].number;
}

static void finish_run(struct tagging *tagging)
{
    struct update_run *run = &tagging->run;

    if (!run->count)
        return;
    tagging->counts->current = run->records[0].number;
    tagger_feed_recorded(tagging->tagger, &run->updates, &tagging->messages, write_tagged, tagging);
    run->count = run->done = 0;
}

static void copy_record(struct tagging *tagging, const struct mrt_record *record)
{
    finish_run(tagging);
    mrt_write(&tagging->records, record, record->body, bytes_of(NULL, 0));
}

static void queue_update(struct tagging *tagging, const struct mrt_record *record,
                         const struct mrt_message *message, const struct bgp_format *format)
{
    struct update_run *run = &tagging->run;
    const struct mrt_peering *peering = &message->peering;
    uint32_t neighbour_as = message->sent ? peering->local_as : peering->peer_as;

    /* Beyond the format, only path verification asks who the neighbour is. */
    if (run->count == RUN_UPDATES || run->updates.size >= WRITE_SIZE ||
        memcmp(format, &run->format, sizeof(*format)) != 0 || peering->local_as != run->router_as ||
        (neighbour_as != run->neighbour_as && tagger_status(tagging->tagger)->verifies_paths))
        finish_run(tagging);
    if (!run->count) {
        run->format = *format;
        run->neighbour_as = neighbour_as;
        run->router_as = peering->local_as;
        tagger_assume_session(tagging->tagger, format, neighbour_as, peering->local_as);
    }

    struct queued_record *queued = &run->records[run->count++];

    queued->number = tagging->counts->records;
    queued->header = *record;
    queued->head_size = message->head.size;
    memcpy(queued->head, message->head.data, message->head.size);
    buffer_append(&run->updates, message->message.data, message->message.size);
}

/* Which large communities are tags depends on the local AS. */
static void take_undecodable(struct tagging *tagging, const struct mrt_record *record,
                             const struct mrt_peering *peering)
{
    finish_run(tagging);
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
        queue_update(tagging, record, &message, &format);
    else
        copy_record(tagging, record);
    return true;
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
    if (tagging->records.failed || tagging->messages.failed)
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
    finish_run(&tagging);
    if (result == MRT_END && (tagging.records.failed || tagging.messages.failed)) {
        fail_memory(error);
        result = MRT_FAILED;
    }
    flush(&tagging.records, output);
    buffer_free(&tagging.run.updates);
    mrt_reader_free(&reader);
    mrt_peers_free(&tagging.peers);
    buffer_free(&tagging.messages);
    buffer_free(&tagging.records);
    return result == MRT_END;
}
