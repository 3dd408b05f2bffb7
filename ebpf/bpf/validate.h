/* Gives each announced route of an UPDATE its state under a neighbour's policy, and counts it. */
#pragma once

#include "ebpf/bpf/policy.h"
#include "ebpf/bpf/route_states.h"
#include "ebpf/bpf/sent_routes.h"

INLINE bool withdraws_invalid(const struct tagger_policy *rules)
{
    return rules->invalid == TAGGER_INVALID_WITHDRAW;
}

struct validate_loop {
    struct rewriter *rewriter;
    const struct tagger_policy *rules;
    struct neighbour_counters *counters;
};

/* For a route that is invalid by RFC 6811. Returns the state that it counts as. */
INLINE uint32_t excuse_route(const struct validate_loop *loop, struct hook_route *route)
{
    if (route->flags & ROUTE_BLACKHOLE &&
        table_validate(route, TRIE_IGNORE_MAX_LENGTH) == TRIE_VALID) {
        count(loop->counters, COUNT_BLACKHOLE, 1);
        route->state = TRIE_VALID;
        return TRIE_VALID;
    }
    if (!loop->rules->exemption_count || !is_exempt(route, loop->rules))
        return TRIE_INVALID;
    count(loop->counters, COUNT_EXEMPT, 1);
    route->flags |= ROUTE_EXEMPT;
    return TRIE_NOT_FOUND;
}

static long validate_route(uint32_t index, struct validate_loop *loop)
{
    struct rewriter *rewriter = loop->rewriter;
    struct parsed_update *update = &rewriter->update;
    /* It is written in words, which the verifier wants aligned on the stack. */
    _Alignas(uint64_t) struct hook_route route = {.flags = rewriter->route_flags};

    update_next_route(update, update_seek_route(update, index), &route);

    uint32_t state = route.state == TRIE_INVALID ? excuse_route(loop, &route) : route.state;

    rewriter->state_counts[within(state, TAGGER_STATES + 1)]++;
    /* Without tags, all the routes that pass can share a message. */
    if (route.flags & ROUTE_UNTAGGED && !(state == TRIE_INVALID && withdraws_invalid(loop->rules)))
        state = TRIE_VALID;
    state_set(rewriter, index, state);
    if (rewriter->records_routes)
        record_route(&route, loop->counters);
    return LOOP_NEXT;
}

/* Leaves in `states` and `state_counts` the states by which the routes are to be grouped. */
GLOBAL int validate_routes(struct rewriter *rewriter, const struct tagger_policy *rules,
                           struct neighbour_counters *counters)
{
    const struct hook_settings *config = only_entry(&settings);

    if (!rewriter || !rules || !counters || !config)
        return 0;

    struct parsed_update *update = &rewriter->update;
    uint32_t *counts = rewriter->state_counts;
    bool untagged = rules->mode == TAGGER_MODE_NO_TAG;
    bool shows_states = !tagger_observes(rules) & (!untagged | withdraws_invalid(rules));

    rewriter->records_routes = shows_states & config->remember_routes;
    if (shows_states & !config->remember_routes)
        mark_record_incomplete();
    rewriter->route_flags =
        untagged * ROUTE_UNTAGGED | update->ignores_expiry * ROUTE_IGNORES_EXPIRY;
    if (rules->blackhole_count && asks_for_blackhole(update, rules))
        rewriter->route_flags |= ROUTE_BLACKHOLE;

    __builtin_memset(rewriter->state_counts, 0, sizeof(rewriter->state_counts));
    bpf_loop(update_announced(update), validate_route,
             &(struct validate_loop){rewriter, rules, counters}, 0);
#pragma unroll
    for (int state = 0; state < TAGGER_STATES; state++)
        count(counters, COUNT_VALID + state, counts[state]);
    if (rewriter->route_flags & ROUTE_UNTAGGED) {
        counts[TRIE_INVALID] *= withdraws_invalid(rules);
        counts[TRIE_NOT_FOUND] = 0;
        counts[TRIE_VALID] = update_announced(update) - counts[TRIE_INVALID];
    }
    return 0;
}
