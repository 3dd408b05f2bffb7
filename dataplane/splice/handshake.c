#include "dataplane/splice/handshake.h"

#include "dataplane/splice/ranges.h"

#include <stdlib.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

enum {
    BUCKETS = 2048,
    BUCKET_SLOTS = 4,
    /* Longer than the pause between two retransmissions of a SYN. */
    LIFETIME_MS = 130 * 1000,
    /* Hosts repeat a SYN after 1 s (RFC 6298 2.1), and older ones after 3 s. */
    SYN_REPEATED_MS = 4000,
};

struct handshake_bucket {
    struct handshake slots[BUCKET_SLOTS];
    int64_t evicted_expire[SIDES]; /* when the last unanswered SYN that had to go would have */
};

bool handshakes_init(struct handshakes *handshakes, uint64_t seed, struct connection_list *list)
{
    handshakes->buckets = calloc(BUCKETS, sizeof(*handshakes->buckets));
    handshakes->seed = seed;
    handshakes->list = list;
    return handshakes->buckets != NULL;
}

void handshakes_free(struct handshakes *handshakes)
{
    free(handshakes->buckets);
}

static struct handshake_bucket *bucket_of(const struct handshakes *handshakes,
                                          const struct flow *flow)
{
    uint64_t hash = XXH3_64bits_withSeed(flow, sizeof(*flow), handshakes->seed);

    return &handshakes->buckets[hash % BUCKETS];
}

struct handshake *handshakes_find(const struct handshakes *handshakes, const struct flow *flow,
                                  int64_t now)
{
    struct handshake *slots = bucket_of(handshakes, flow)->slots;

    for (struct handshake *slot = slots; slot < slots + BUCKET_SLOTS; slot++)
        if (slot->expires > now && bytes_equal(flow_bytes(&slot->flow), flow_bytes(flow)))
            return slot;
    return NULL;
}

static bool is_unanswered(const struct handshake *handshake, enum side from)
{
    return handshake->syn[from].seen && !handshake->syn[other_side(from)].seen;
}

/*
 * The slot with the lowest rank is evicted. Anyone can send a SYN, so those that the router has not
 * answered rank lowest. Only the router can open a connection of its own, so those rank highest.
 */
static int64_t retention_rank(const struct handshake *handshake, int64_t now)
{
    int rank = handshake->syn[SIDE_ROUTER].seen || handshake->awaited_until;

    if (handshake->expires <= now)
        return 0;
    return handshake->expires - now +
           (is_unanswered(handshake, SIDE_ROUTER) ? 2 : rank) * LIFETIME_MS;
}

struct handshake *handshakes_add(struct handshakes *handshakes, const struct flow *flow,
                                 int64_t now, uint64_t *evicted)
{
    struct handshake_bucket *bucket = bucket_of(handshakes, flow);
    struct handshake *least = bucket->slots;

    for (struct handshake *slot = least + 1; slot < bucket->slots + BUCKET_SLOTS; slot++)
        if (retention_rank(slot, now) < retention_rank(least, now))
            least = slot;
    *evicted += least->expires > now;
    for (enum side side = 0; side <= SIDE_ROUTER; side++)
        if (is_unanswered(least, side))
            bucket->evicted_expire[side] = greater(bucket->evicted_expire[side], least->expires);
    connection_list_remove(handshakes->list, &least->list_slot);
    *least = (struct handshake){.flow = *flow, .expires = now + LIFETIME_MS};
    return least;
}

void handshakes_assume_lost(struct handshakes *handshakes, int64_t now)
{
    handshakes->all_lost_expire = now + LIFETIME_MS;
}

bool handshakes_may_have_lost(const struct handshakes *handshakes, const struct flow *flow,
                              enum side from, int64_t now)
{
    return greater(bucket_of(handshakes, flow)->evicted_expire[from], handshakes->all_lost_expire) >
           now;
}

bool handshake_awaits_syn(struct handshake *handshake, enum side from, int64_t now)
{
    if (!handshake->awaited_until)
        handshake->awaited_until = now + SYN_REPEATED_MS;
    handshake->barred[from] = now >= handshake->awaited_until;
    handshake->expires = now + LIFETIME_MS;
    return !handshake->barred[from];
}

void handshake_forget(struct handshake *handshake)
{
    handshake->expires = 0;
    handshake->list_slot = 0;
}

static bool acknowledges(const struct tcp_segment *segment, const struct syn *syn)
{
    return segment->flags & FLAG_ACK && syn->seen && segment->acknowledgement == syn->sequence + 1;
}

/* Our timestamps go on from the SYN's, and must not fall behind any that the other end saw. */
static bool is_overtaken(const struct tcp_segment *segment, const struct syn *syn)
{
    return syn->seen && syn->sequence == segment->sequence &&
           (int32_t)(segment->options.timestamp - syn->options.timestamp) < 0;
}

bool handshake_record(struct handshake *handshake, const struct tcp_segment *segment, int64_t now)
{
    struct syn *syn = &handshake->syn[segment->from];
    const struct syn *other = &handshake->syn[other_side(segment->from)];

    handshake->passed_data |= segment->payload.size != 0;
    if (handshake->passed_data && segment->from == SIDE_ROUTER)
        return false;
    if (segment->flags & FLAG_ACK && !acknowledges(segment, other))
        return !other->seen;
    if (is_overtaken(segment, syn))
        return true;
    *syn = (struct syn){
        .seen = true,
        .header_size = (uint8_t)segment->header.size,
        .window = segment->window,
        .sequence = segment->sequence,
        .lower = segment->lower,
        .options = segment->options,
        .time = now,
    };
    memcpy(syn->header, segment->header.data, segment->header.size);
    handshake->expires = now + LIFETIME_MS;
    return true;
}

bool handshake_has_both(const struct handshake *handshake)
{
    return handshake->syn[SIDE_NEIGHBOUR].seen && handshake->syn[SIDE_ROUTER].seen;
}

bool handshake_completed_by(const struct handshake *handshake, const struct tcp_segment *segment)
{
    uint32_t offset = segment->sequence - handshake->syn[segment->from].sequence - 1;

    return handshake_has_both(handshake) && !(segment->flags & FLAG_RST) && offset <= UINT16_MAX &&
           acknowledges(segment, &handshake->syn[other_side(segment->from)]);
}

void handshake_replay(const struct handshake *handshake, const struct tcp_keys *keys,
                      struct tcp_auth_engine *engine, struct tcp_auth *auth)
{
    tcp_auth_init(auth, keys);
    for (enum side side = 0; handshake && side <= SIDE_ROUTER; side++) {
        const struct syn *syn = &handshake->syn[side];
        struct tcp_segment segment = {
            .flow = handshake->flow,
            .from = side,
            .header = bytes_of(syn->header, syn->header_size),
        };
        struct tcp_auth_segment replayed = segment_for_auth(&segment);

        if (syn->seen)
            tcp_auth_accept(engine, auth, sender_on(side), &replayed);
    }
}
