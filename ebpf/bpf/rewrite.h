/* Turns one UPDATE into tagged ones: the same bytes that bgp-hook/tagger would send. */
#pragma once

#include "ebpf/bpf/compose.h"
#include "ebpf/bpf/validate.h"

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
    uint32_t limit = rewriter->update.encoding.size_limit;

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

INLINE bool is_withdrawn(const struct tagger_policy *rules, uint32_t state)
{
    return withdraws_invalid(rules) && state == TRIE_INVALID;
}

/* The fast path: the routes agree, and the message has room for their tag. */
INLINE bool send_whole(struct rewriter *rewriter, const struct tagger_policy *rules)
{
    const struct parsed_update *update = &rewriter->update;
    const struct nlri_list *reach = &update->lists[LIST_REACH];
    uint32_t state = state_get(rewriter, 0), limit = update->encoding.size_limit;

    rewriter->subset.state = state;
    return rewriter->state_counts[state] == update_announced(update) &&
           !is_withdrawn(rules, state) &&
           (reach->family != BGP_OTHER_FAMILY || !span_size(reach->span) || !rewriter->tags.type) &&
           (uint32_t)output_update(rewriter, PART_ALL, limit) <= limit;
}

/* Withdrawals go first: a route that is also announced stays (RFC 4271 4.3). */
INLINE void send_by_state(struct rewriter *rewriter, const struct tagger_policy *rules)
{
    output_remainder(rewriter);
    for (uint32_t part = 0; part < 2 * TAGGER_STATES; part++) {
        uint32_t list = part < TAGGER_STATES ? LIST_ANNOUNCED : LIST_REACH;
        uint32_t state = part % TAGGER_STATES;

        if (update_list(&rewriter->update, list)->count == 0 ||
            rewriter->state_counts[within(state, TAGGER_STATES + 1)] == 0)
            continue;
        if (is_withdrawn(rules, state))
            withdraw_routes(rewriter, list, state);
        else
            announce_routes(rewriter, list, state);
    }
}

INLINE void send_announcement(struct rewriter *rewriter, const struct tagger_policy *rules,
                              struct neighbour_counters *counters)
{
    uint32_t start = rewriter->output.end;

    rewriter->too_large = 0;
    rewriter->tags.removed = false;
    if (!send_whole(rewriter, rules))
        send_by_state(rewriter, rules);
    if (rewriter->output.overflowed) {
        rewriter->output.overflowed = false;
        rewriter->output.end = start;
        rewriter->too_large = update_announced(&rewriter->update);
        withdraw_all(rewriter);
    } else if (withdraws_invalid(rules)) {
        count(counters, COUNT_DROPPED_INVALID, rewriter->state_counts[TRIE_INVALID]);
    }
    count(counters, COUNT_DROPPED_TOO_LARGE, rewriter->too_large);
    count(counters, COUNT_TAGS_REMOVED, rewriter->tags.removed);
}

INLINE void encode_large_tags(uint8_t encoded[][BGP_LARGE_COMMUNITY_SIZE],
                              const struct large_community *tags, uint32_t local_as)
{
#pragma unroll
    for (int state = 0; state < TAGGER_STATES; state++) {
        const struct large_community *tag = &tags[state];
        uint32_t words[] = {bpf_htonl(tag->administrator ? tag->administrator : local_as),
                            bpf_htonl(tag->function), bpf_htonl(tag->parameter)};

        __builtin_memcpy(encoded[state], words, sizeof(words));
    }
}

/* Call it whenever the policy or the encoding has changed. */
GLOBAL int rewriter_configure(struct rewriter *rewriter, const struct tagger_policy *rules)
{
    if (!rewriter || !rules)
        return 0;

    struct parsed_update *update = &rewriter->update;
    struct tag_writer *tags = &rewriter->tags;

    update->ignores_expiry = rules->expired == TAGGER_EXPIRED_KEEP;
    encoding_set_local_as(&update->encoding, rules->local_as);
    encode_large_tags(tags->large, rules->origin_communities, update->encoding.local_as);
    encode_large_tags(tags->large + TAGGER_STATES, rules->path_communities,
                      update->encoding.local_as);
    if (rules->mode == TAGGER_MODE_NO_TAG) {
        tags->type = 0;
        tags->large_count = 2 * TAGGER_STATES;
    } else if (rules->mode == TAGGER_MODE_LARGE_COMMUNITY) {
        tags->type = ATTR_LARGE_COMMUNITIES;
        tags->large_count = TAGGER_STATES;
    } else {
        tags->type = ATTR_EXTENDED_COMMUNITIES;
        tags->large_count = 0;
    }
    return 0;
}

/*
 * Appends the output for the UPDATE that the rewriter has read. Unless the policy only observes,
 * its outcome must not be a session reset.
 */
INLINE void rewrite_update(struct rewriter *rewriter, const struct tagger_policy *rules,
                           struct neighbour_counters *counters)
{
    struct parsed_update *update = &rewriter->update;

    if (update_is_usable(update) && update_announced(update))
        validate_routes(rewriter, rules, counters);

    if (tagger_observes(rules) || !update_announced(update)) {
        output_span(rewriter, 0, update->message.size);
    } else if (update_is_usable(update)) {
        send_announcement(rewriter, rules, counters);
    } else {
        count(counters, COUNT_DROPPED_MALFORMED, update_announced(update));
        withdraw_all(rewriter);
    }
}
