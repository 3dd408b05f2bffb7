/*
 * A byte that picks the keys and the family, then TCP segments of one connection: each a byte for
 * its sender and its header's size, the header, and a payload after its size. What was signed must
 * verify, and must not once its payload has changed.
 */
#include "dataplane/tcp-auth/auth.h"
#include "tests/fuzz/fuzz.h"

static const struct tcp_keys keys[] = {
    {.ao_count = 0},
    {.md5 = {3, "key"}},
    {.ao_count = 1, .ao = {{.algorithm = TCP_AO_HMAC_SHA1, .secret = {3, "key"}}}},
    {.ao_count = 1,
     .ao = {{.algorithm = TCP_AO_AES_CMAC, .excludes_options = true, .secret = {3, "key"}}}},
};

/* True if the segment could be signed. */
static bool play_segment(struct tcp_auth_engine *engine, struct tcp_auth *auth, unsigned family,
                         struct cursor *input)
{
    static const uint8_t address[16];
    uint8_t choice = cursor_u8(input);
    enum tcp_sender sender = choice & 1;
    size_t header_size = 20 + choice / 2 % 11 * 4;
    uint8_t *header = malloc(header_size);

    cursor_copy(input, header, header_size);

    struct bytes taken = cursor_take(input, cursor_u8(input));
    uint8_t *payload = exact_copy(taken);
    struct tcp_auth_segment segment = {family, address, address, bytes_of(header, header_size),
                                       bytes_of(payload, taken.size)};

    tcp_auth_verify(engine, auth, sender, &segment);

    bool is_signed =
        tcp_auth_sign(engine, auth, sender, &segment, header) && tcp_auth_option_size(auth);

    require(!is_signed || tcp_auth_verify(engine, auth, sender, &segment) == TCP_AUTH_GOOD);
    if (is_signed) /* only good segments may be accepted */
        tcp_auth_accept(engine, auth, sender, &segment);
    if (is_signed && taken.size) {
        payload[choice % taken.size]++;
        require(tcp_auth_verify(engine, auth, sender, &segment) == TCP_AUTH_BAD);
    }
    free(header);
    free(payload);
    return is_signed;
}

bool fuzz_input(struct bytes input)
{
    static struct tcp_auth_engine *engine;
    struct cursor rest = cursor_over(input);
    uint8_t choice = cursor_u8(&rest);
    struct tcp_auth auth;
    bool is_signed = false;

    if (!engine)
        engine = tcp_auth_engine_create();
    tcp_auth_init(&auth, &keys[choice % ARRAY_LEN(keys)]);
    while (rest.left)
        is_signed = play_segment(engine, &auth, choice & 4 ? FAMILY_IPV6 : FAMILY_IPV4, &rest);
    return is_signed;
}
