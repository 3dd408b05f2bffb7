/* Counts the routes of a message seen on the wire, and reports the invalid ones. */
#pragma once

#include "ebpf/bpf/infer_capabilities.h"

enum {
    PIECE_MAX = 1024, /* bytes of a packet that are copied at once */
};

/* One direction of a session. */
struct flow_reader {
    struct parsed_update update;
    struct open_capabilities sender, receiver;
    struct invalid_route_event event;
    uint8_t verifier_padding[PIECE_MAX * 2]; /* never used; lets the verifier allow any copy */
};

INLINE bool report_invalid(struct flow_reader *reader, uint32_t path_id)
{
    struct invalid_route_event *event = &reader->event;
    const struct as_path_walk *path = &reader->update.path;
    uint64_t length = within(min_u32(path->hop_count, HOOK_PATH_MAX), 2 * HOOK_PATH_MAX);

    event->neighbour_as = reader->sender.open.asn;
    event->path_id = path_id;
    event->path_length = length;
    copy(event->path, path->hops, length * sizeof(uint32_t));
    return bpf_ringbuf_output(&events, event,
                              offsetof(struct invalid_route_event, path) +
                                  length * sizeof(uint32_t),
                              BPF_RB_NO_WAKEUP) == 0;
}

struct observe_loop {
    struct flow_reader *reader;
    struct neighbour_counters *counters;
};

static long observe_route(uint32_t index, struct observe_loop *loop)
{
    struct flow_reader *reader = loop->reader;
    struct parsed_update *update = &reader->update;
    const struct nlri_list *routes = update_seek_route(update, index);
    uint32_t path_id = routes->id_size ? load_be32(message_at(&update->message, update->at)) : 0;

    update_next_route(update, routes, &reader->event.route);
    count(loop->counters, COUNT_VALID + within(reader->event.route.state, TAGGER_STATES + 1), 1);
    if (reader->event.route.state == TRIE_INVALID && !report_invalid(reader, path_id))
        count(loop->counters, COUNT_UNREPORTED, 1);
    return LOOP_NEXT;
}

/* Takes in the whole message that the reader holds. */
GLOBAL int observe_message(struct flow_reader *reader, struct neighbour_counters *counters)
{
    const struct hook_settings *config = only_entry(&settings);

    if (!reader || !counters || !config)
        return 0;

    struct parsed_update *update = &reader->update;
    uint32_t type = update->message.bytes[BGP_TYPE_OFFSET];

    count(counters, COUNT_MESSAGES, 1);
    if (type == BGP_OPEN) {
        open_read((const struct open_message *)update->message.bytes, &reader->sender);
        counters->asn = reader->sender.open.asn;
    } else if (type == BGP_UPDATE) {
        /* A router's own port shows only one OPEN, and a session older than the hook none. */
        encoding_between(&reader->sender, &reader->receiver, &update->encoding);
        encoding_set_local_as(&update->encoding, config->local_as);
        update->ignores_expiry = config->ignores_expiry;
        update_read_inferring(update);
        update_count(update, counters);
        if (update_is_usable(update))
            bpf_loop(update_announced(update), observe_route,
                     &(struct observe_loop){reader, counters}, 0);
    }
    return 0;
}
