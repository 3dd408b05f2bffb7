#include "dataplane/tcp-auth/auth.h"

#include "common/cursor.h"
#include "dataplane/tcp-auth/signature.h"

#include <netinet/tcp.h>
#include <openssl/crypto.h>

enum {
    OPTION_MD5 = 19,
    OPTION_AO = 29,
    OPTION_HEADER_SIZE = 2,
    MD5_PADDING = 2
};

/* A segment's signature option. */
struct auth_option {
    uint8_t kind; /* 0 if it has none */
    size_t at, size;
};

/* False for malformed options, and for two signatures (RFC 5925 2.2). */
static bool find_option(struct bytes header, struct auth_option *found)
{
    struct cursor cursor = cursor_over(header);

    *found = (struct auth_option){0};
    cursor_take(&cursor, TCP_AT_OPTIONS);
    while (cursor.left) {
        size_t at = header.size - cursor.left;
        uint8_t kind = cursor_u8(&cursor);

        if (kind == TCPOPT_EOL)
            break;
        if (kind == TCPOPT_NOP)
            continue;

        size_t size = cursor_u8(&cursor);

        if (size < OPTION_HEADER_SIZE)
            return false;
        cursor_take(&cursor, size - OPTION_HEADER_SIZE);
        if (kind == OPTION_MD5 || kind == OPTION_AO) {
            if (found->kind || (kind == OPTION_MD5 ? size != MD5_OPTION_SIZE : size < AO_AT_MAC))
                return false;
            *found = (struct auth_option){kind, at, size};
        }
    }
    return !cursor.overrun;
}

static uint8_t kind_of_keys(const struct tcp_keys *keys)
{
    return keys->md5.size ? OPTION_MD5 : keys->ao_count ? OPTION_AO : 0;
}

static const struct tcp_ao_key *find_key(const struct tcp_keys *keys, enum tcp_sender sender,
                                         uint8_t id)
{
    for (size_t i = 0; i < keys->ao_count; i++)
        if (keys->ao[i].id[sender] == id)
            return &keys->ao[i];
    return NULL;
}

static bool has_flag(const struct tcp_auth_segment *segment, uint8_t flag)
{
    return segment->header.data[TCP_AT_FLAGS] & flag;
}

static uint32_t sequence_of(const struct tcp_auth_segment *segment)
{
    return load_be32(segment->header.data + TCP_AT_SEQUENCE);
}

/* The 64-bit sequence number nearest to `highest` (RFC 5925 6.2). */
static uint64_t extend(uint64_t highest, const struct tcp_auth_segment *segment)
{
    uint32_t sequence = sequence_of(segment);
    int64_t nearest = (int64_t)highest + (int32_t)(sequence - (uint32_t)highest);

    return nearest < 0 || has_flag(segment, TH_SYN) ? sequence : (uint64_t)nearest;
}

static void advance(uint64_t *highest, const struct tcp_auth_segment *segment)
{
    uint64_t sequence = extend(*highest, segment);

    if (sequence > *highest)
        *highest = sequence;
}

/* An end that sent no SYN has 0 for its ISN, as in a reset that refuses the connection. */
static bool derive_traffic_key(struct tcp_auth_engine *engine, const struct tcp_auth *auth,
                               enum tcp_sender sender, const struct tcp_ao_key *key,
                               const struct tcp_auth_segment *segment, uint8_t *traffic_key)
{
    uint32_t source_isn = auth->ends[sender].initial_sequence;
    uint32_t destination_isn = auth->ends[!sender].initial_sequence;

    if (has_flag(segment, TH_SYN)) {
        uint32_t acknowledged = load_be32(segment->header.data + TCP_AT_ACKNOWLEDGEMENT);

        source_isn = sequence_of(segment);
        destination_isn = has_flag(segment, TH_ACK) ? acknowledged - 1 : 0;
    }
    return signature_traffic_key(engine, key, segment, source_isn, destination_isn, traffic_key);
}

static enum tcp_auth_verdict compute_ao(struct tcp_auth_engine *engine, const struct tcp_auth *auth,
                                        enum tcp_sender sender,
                                        const struct tcp_auth_segment *segment,
                                        struct auth_option option, uint64_t highest, uint8_t *mac)
{
    const struct tcp_auth_end *end = &auth->ends[sender];
    uint8_t id = segment->header.data[option.at + AO_AT_KEY_ID];
    const struct tcp_ao_key *key = find_key(&auth->keys, sender, id);
    bool cached = end->has_traffic_key && end->key_id == id && !has_flag(segment, TH_SYN);
    uint8_t derived[TCP_AUTH_TRAFFIC_KEY_MAX];

    if (!key)
        return TCP_AUTH_NO_KEY;
    if (option.size != AO_OPTION_SIZE ||
        (!cached && !derive_traffic_key(engine, auth, sender, key, segment, derived)) ||
        !signature_ao(engine, key, cached ? end->traffic_key : derived,
                      (uint32_t)(extend(highest, segment) >> 32), segment, option.at, mac))
        return TCP_AUTH_BAD;
    return TCP_AUTH_GOOD;
}

/* What a segment's option should hold: `size` bytes at `at` in the header; none without keys. */
struct option_signature {
    size_t at, size;
    uint8_t bytes[MD5_DIGEST_SIZE];
};

static enum tcp_auth_verdict compute(struct tcp_auth_engine *engine, const struct tcp_auth *auth,
                                     enum tcp_sender sender, const struct tcp_auth_segment *segment,
                                     uint64_t highest, struct option_signature *signature)
{
    struct auth_option option;

    *signature = (struct option_signature){0};
    if (!find_option(segment->header, &option))
        return TCP_AUTH_BAD;
    if (option.kind != kind_of_keys(&auth->keys))
        return option.kind ? TCP_AUTH_NO_KEY : TCP_AUTH_UNSIGNED;
    if (option.kind == OPTION_AO) {
        *signature = (struct option_signature){.at = option.at + AO_AT_MAC, .size = AO_MAC_SIZE};
        return compute_ao(engine, auth, sender, segment, option, highest, signature->bytes);
    }
    if (option.kind == OPTION_MD5) {
        *signature =
            (struct option_signature){.at = option.at + MD5_AT_DIGEST, .size = MD5_DIGEST_SIZE};
        if (!signature_md5(engine, &auth->keys.md5, segment, signature->bytes))
            return TCP_AUTH_BAD;
    }
    return TCP_AUTH_GOOD;
}

static void forget_traffic_keys(struct tcp_auth *auth)
{
    auth->ends[TCP_FROM_NEIGHBOUR].has_traffic_key = false;
    auth->ends[TCP_FROM_ROUTER].has_traffic_key = false;
}

void tcp_auth_init(struct tcp_auth *auth, const struct tcp_keys *keys)
{
    memset(auth->ends, 0, sizeof(auth->ends));
    tcp_auth_set_keys(auth, keys);
}

void tcp_auth_set_keys(struct tcp_auth *auth, const struct tcp_keys *keys)
{
    auth->keys = keys ? *keys : (struct tcp_keys){0};
    forget_traffic_keys(auth);
}

struct tcp_auth_progress tcp_auth_save(const struct tcp_auth *auth, enum tcp_sender sender)
{
    const struct tcp_auth_end *end = &auth->ends[sender];

    return (struct tcp_auth_progress){
        .highest_received = end->highest_received,
        .highest_sent = end->highest_sent,
        .key_id = end->key_id,
        .next_key_id = end->next_key_id,
    };
}

void tcp_auth_restore(struct tcp_auth *auth, enum tcp_sender sender, uint32_t initial_sequence,
                      const struct tcp_auth_progress *progress)
{
    auth->ends[sender] = (struct tcp_auth_end){
        .synchronised = true,
        .initial_sequence = initial_sequence,
        .highest_received = progress->highest_received,
        .highest_sent = progress->highest_sent,
        .key_id = progress->key_id,
        .next_key_id = progress->next_key_id,
    };
}

enum tcp_auth_verdict tcp_auth_verify(struct tcp_auth_engine *engine, const struct tcp_auth *auth,
                                      enum tcp_sender sender,
                                      const struct tcp_auth_segment *segment)
{
    struct option_signature expected;
    enum tcp_auth_verdict verdict =
        compute(engine, auth, sender, segment, auth->ends[sender].highest_received, &expected);

    if (verdict == TCP_AUTH_GOOD &&
        CRYPTO_memcmp(expected.bytes, segment->header.data + expected.at, expected.size) != 0)
        return TCP_AUTH_BAD;
    return verdict;
}

static void synchronise(struct tcp_auth *auth, enum tcp_sender sender, uint32_t sequence)
{
    struct tcp_auth_end *end = &auth->ends[sender];

    if (end->synchronised && end->initial_sequence == sequence)
        return;
    end->synchronised = true;
    end->initial_sequence = sequence;
    end->highest_received = end->highest_sent = sequence;
    forget_traffic_keys(auth);
}

void tcp_auth_accept(struct tcp_auth_engine *engine, struct tcp_auth *auth, enum tcp_sender sender,
                     const struct tcp_auth_segment *segment)
{
    struct tcp_auth_end *end = &auth->ends[sender];
    struct auth_option option;

    if (!auth->keys.ao_count || !find_option(segment->header, &option) || option.kind != OPTION_AO)
        return;
    if (has_flag(segment, TH_SYN))
        synchronise(auth, sender, sequence_of(segment));
    advance(&end->highest_received, segment);

    uint8_t id = segment->header.data[option.at + AO_AT_KEY_ID];
    const struct tcp_ao_key *key = find_key(&auth->keys, sender, id);

    end->has_traffic_key &= end->key_id == id;
    end->key_id = id;
    end->next_key_id = segment->header.data[option.at + AO_AT_NEXT_KEY_ID];
    if (key && !end->has_traffic_key && !has_flag(segment, TH_SYN))
        end->has_traffic_key =
            derive_traffic_key(engine, auth, sender, key, segment, end->traffic_key);
}

size_t tcp_auth_option_size(const struct tcp_auth *auth)
{
    uint8_t kind = kind_of_keys(&auth->keys);

    return kind == OPTION_MD5 ? MD5_PADDING + MD5_OPTION_SIZE : kind ? AO_OPTION_SIZE : 0;
}

/*
 * The other end switches to the key that is asked for (RFC 5925 7.5), and it is we who must then
 * verify its segments. So a request for a key that we lack waits until we have it.
 */
static uint8_t key_to_ask_for(const struct tcp_auth *auth, enum tcp_sender sender)
{
    uint8_t wanted = auth->ends[sender].next_key_id;

    return find_key(&auth->keys, !sender, wanted) ? wanted : auth->ends[!sender].key_id;
}

void tcp_auth_write_option(const struct tcp_auth *auth, enum tcp_sender sender, uint8_t *to)
{
    const struct tcp_auth_end *end = &auth->ends[sender];
    const uint8_t md5[TCP_AUTH_OPTION_MAX] = {TCPOPT_NOP, TCPOPT_NOP, OPTION_MD5, MD5_OPTION_SIZE};
    const uint8_t ao[AO_OPTION_SIZE] = {OPTION_AO, AO_OPTION_SIZE, end->key_id,
                                        key_to_ask_for(auth, sender)};

    memcpy(to, auth->keys.md5.size ? md5 : ao, tcp_auth_option_size(auth));
}

bool tcp_auth_sign(struct tcp_auth_engine *engine, struct tcp_auth *auth, enum tcp_sender sender,
                   const struct tcp_auth_segment *segment, uint8_t *header)
{
    uint64_t *highest = &auth->ends[sender].highest_sent;
    struct option_signature signature;

    if (!kind_of_keys(&auth->keys))
        return true;
    if (compute(engine, auth, sender, segment, *highest, &signature) != TCP_AUTH_GOOD)
        return false;
    memcpy(header + signature.at, signature.bytes, signature.size);
    advance(highest, segment);
    return true;
}
