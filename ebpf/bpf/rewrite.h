/* Turns one UPDATE into tagged ones: the same bytes that bgp-hook/tagger would send. */
#pragma once

#include "ebpf/bpf/compose.h"
#include "ebpf/bpf/infer_capabilities.h"

/* The routes that were sent, so that the loader can tell whether a new table alters any. */
struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __type(key, struct hook_route);
    __type(value, uint8_t);
} sent_routes SEC(".maps");

/* Set when a route was sent that is not among those. */
struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, 1);
    __type(key, uint32_t);
    __type(value, uint32_t);
} record_has_gaps SEC(".maps");

INLINE void mark_gap_in_record(void)
{
    uint32_t *flag = only_entry(&record_has_gaps);

    if (flag && !*flag)
        *flag = true;
}

INLINE bool remember(const struct hook_route *route)
{
    return bpf_map_lookup_elem(&sent_routes, route) ||
           bpf_map_update_elem(&sent_routes, route, &(uint8_t){0}, BPF_ANY) == 0;
}

struct validate_loop {
    struct rewriter *rewriter;
    const struct hook_settings *config;
    struct neighbour_counters *counters;
};

static long validate_route(uint32_t index, struct validate_loop *loop)
{
    struct rewriter *rewriter = loop->rewriter;
    struct parsed_update *update = &rewriter->update;
    /* It is written in words, which the verifier wants aligned on the stack. */
    _Alignas(uint64_t) struct hook_route route = {0};

    update_next_route(update, update_seek_route(update, index), &route);
    state_set(rewriter, index, route.state);
    rewriter->state_counts[within(route.state, TAGGER_STATES + 1)]++;
    if (loop->config->remember_routes && !remember(&route)) {
        mark_gap_in_record();
        count(loop->counters, COUNT_UNREMEMBERED, 1);
    }
    return LOOP_NEXT;
}

GLOBAL int validate_routes(struct rewriter *rewriter, const struct hook_settings *config,
                           struct neighbour_counters *counters)
{
    if (!rewriter || !config || !counters)
        return 0;
    __builtin_memset(rewriter->state_counts, 0, sizeof(rewriter->state_counts));
    bpf_loop(update_announced(&rewriter->update), validate_route,
             &(struct validate_loop){rewriter, config, counters}, 0);
    if (!config->remember_routes)
        mark_gap_in_record();
#pragma unroll
    for (int state = 0; state < TAGGER_STATES; state++)
        count(counters, COUNT_VALID + state, rewriter->state_counts[state]);
    return 0;
}

static long withdraw_some(uint32_t turn, struct rewriter **state)
{
    struct rewriter *rewriter = *state;

    subset_measure(rewriter, WITHDRAWALS_MAX);
    if (rewriter->subset.size == 0)
        return LOOP_DONE;
    output_withdrawal(rewriter);
    rewriter->subset = rewriter->scan;
    return LOOP_NEXT;
}

/* Withdraws those of a list's routes that have the state, in as many messages as they need. */
GLOBAL int withdraw_routes(struct rewriter *rewriter, uint32_t list, uint32_t state)
{
    if (!rewriter || update_list(&rewriter->update, list)->count == 0)
        return 0;
    rewriter->subset = subset_start(&rewriter->update, list, state);
    bpf_loop(LOOP_MAX, withdraw_some, &(struct rewriter *){rewriter}, 0);
    return 0;
}

/* Routers differ in what they forgive, so the withdrawal that RFC 7606 asks for is made here. */
INLINE void withdraw_all(struct rewriter *rewriter)
{
    output_remainder(rewriter);
    withdraw_routes(rewriter, LIST_ANNOUNCED, ANY_STATE);
    withdraw_routes(rewriter, LIST_REACH, ANY_STATE);
}

/* The first message is offered all the routes. Its size then shows how much room each one has. */
static long announce_some(uint32_t turn, struct rewriter **state)
{
    struct rewriter *rewriter = *state;
    uint32_t limit = rewriter->update.format.size_limit;

    subset_measure(rewriter, rewriter->room);
    if (rewriter->subset.size == 0 || rewriter->output.overflowed)
        return LOOP_DONE;

    uint32_t size = output_update(rewriter, PART_SUBSET, limit);

    if (size > limit && rewriter->room == UINT32_MAX) {
        rewriter->room = limit - min_u32(size - rewriter->subset.size, limit);
        return LOOP_NEXT;
    }
    if (size > limit) {
        output_withdrawal(rewriter);
        rewriter->too_large++;
    }
    rewriter->subset = rewriter->scan;
    return LOOP_NEXT;
}

INLINE void announce_routes(struct rewriter *rewriter, uint32_t list, uint32_t state)
{
    rewriter->subset = subset_start(&rewriter->update, list, state);
    rewriter->room = UINT32_MAX;
    bpf_loop(LOOP_MAX, announce_some, &(struct rewriter *){rewriter}, 0);
}

INLINE bool is_withdrawn(const struct hook_settings *config, uint32_t state)
{
    return config->withdraw_invalid && state == TRIE_INVALID;
}

/* The usual case: the routes agree, and the message has room for their tag. */
INLINE bool send_whole(struct rewriter *rewriter, const struct hook_settings *config)
{
    const struct parsed_update *update = &rewriter->update;
    const struct nlri_list *reach = &update->lists[LIST_REACH];
    uint32_t state = state_get(rewriter, 0), limit = update->format.size_limit;

    rewriter->subset.state = state;
    return rewriter->state_counts[state] == update_announced(update) &&
           !is_withdrawn(config, state) &&
           (reach->family != FAMILY_OTHER || !span_size(reach->span)) &&
           (uint32_t)output_update(rewriter, PART_ALL, limit) <= limit;
}

/* Withdrawals go first: a route that is also announced stays (RFC 4271 4.3). */
INLINE void send_by_state(struct rewriter *rewriter, const struct hook_settings *config)
{
    output_remainder(rewriter);
    for (uint32_t part = 0; part < 2 * TAGGER_STATES; part++) {
        uint32_t list = part < TAGGER_STATES ? LIST_ANNOUNCED : LIST_REACH;
        uint32_t state = part % TAGGER_STATES;

        if (update_list(&rewriter->update, list)->count == 0 ||
            rewriter->state_counts[within(state, TAGGER_STATES + 1)] == 0)
            continue;
        if (is_withdrawn(config, state))
            withdraw_routes(rewriter, list, state);
        else
            announce_routes(rewriter, list, state);
    }
}

INLINE void send_announcement(struct rewriter *rewriter, const struct hook_settings *config,
                              struct neighbour_counters *counters)
{
    uint32_t start = rewriter->output.end;

    rewriter->too_large = 0;
    rewriter->tags.removed = false;
    if (!send_whole(rewriter, config))
        send_by_state(rewriter, config);
    if (rewriter->output.overflowed) {
        rewriter->output.overflowed = false;
        rewriter->output.end = start;
        rewriter->too_large = update_announced(&rewriter->update);
        withdraw_all(rewriter);
    } else if (config->withdraw_invalid) {
        count(counters, COUNT_DROPPED_INVALID, rewriter->state_counts[TRIE_INVALID]);
    }
    count(counters, COUNT_DROPPED_TOO_LARGE, rewriter->too_large);
    count(counters, COUNT_TAGS_REMOVED, rewriter->tags.removed);
}

static long seek_tag(uint32_t offset, struct rewriter **state)
{
    struct rewriter *rewriter = *state;
    uint32_t start = BGP_HEADER_SIZE + offset, end = rewriter->update.message.size;

    rewriter->tags.removed = is_tag(rewriter, ATTR_EXTENDED_COMMUNITIES, start, end) ||
                             is_tag(rewriter, ATTR_LARGE_COMMUNITIES, start, end);
    return rewriter->tags.removed ? LOOP_DONE : LOOP_NEXT;
}

/* It is never repaired. One that cannot be read passes only if no bytes in it look like a tag. */
INLINE void send_malformed(struct rewriter *rewriter, struct neighbour_counters *counters)
{
    const struct parsed_update *update = &rewriter->update;

    rewriter->tags.removed = false;
    if (update->outcome == BGP_TREAT_AS_WITHDRAW && update_announced(update)) {
        count(counters, COUNT_DROPPED_MALFORMED, update_announced(update));
        withdraw_all(rewriter);
        return;
    }
    if (update->outcome == BGP_SESSION_RESET)
        bpf_loop(update->message.size - BGP_HEADER_SIZE, seek_tag, &(struct rewriter *){rewriter},
                 0);
    if (rewriter->tags.removed)
        output_malformed_update(&rewriter->output);
    else
        output_span(rewriter, 0, update->message.size);
}

GLOBAL int choose_tags(struct tag_writer *tags, const struct hook_settings *config,
                       uint32_t local_as)
{
    if (!tags || !config)
        return 0;
    tags->type = ATTR_EXTENDED_COMMUNITIES;
    if (config->mode != TAGGER_MODE_LARGE_COMMUNITY)
        return 0;
    tags->type = ATTR_LARGE_COMMUNITIES;
#pragma unroll
    for (int state = 0; state < TAGGER_STATES; state++) {
        const struct large_community *tag = &config->large_tags[state];
        uint32_t words[] = {bpf_htonl(tag->administrator ? tag->administrator : local_as),
                            bpf_htonl(tag->function), bpf_htonl(tag->parameter)};

        __builtin_memcpy(tags->large[state], words, sizeof(words));
    }
    return 0;
}

/* Appends the output for the UPDATE that the rewriter holds. */
INLINE void rewrite_update(struct rewriter *rewriter, const struct hook_settings *config,
                           struct neighbour_counters *counters)
{
    struct parsed_update *update = &rewriter->update;

    /* A sender that uses large messages shows that the receiver takes them. */
    if (update->message.size > BGP_MESSAGE_MAX)
        update->format.size_limit = BGP_EXTENDED_MESSAGE_MAX;
    update_read_inferring(update);
    if (update_seems_external(update) && !config->tag_external) {
        output_span(rewriter, 0, update->message.size);
        return;
    }
    update_count(update, counters);
    choose_tags(&rewriter->tags, config, update->format.local_as);
    if (update_is_usable(update) && update_announced(update))
        validate_routes(rewriter, config, counters);

    if (config->mode == TAGGER_MODE_OBSERVE ||
        (update_is_usable(update) && !update_announced(update)))
        output_span(rewriter, 0, update->message.size);
    else if (update_is_usable(update))
        send_announcement(rewriter, config, counters);
    else
        send_malformed(rewriter, counters);
}
