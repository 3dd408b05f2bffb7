/*
 * Damage that the checksums did not notice. The input is a list of changes to a sound session's
 * snapshot and routes: each is a part, a two-octet offset, and the bits to flip there. The tagger
 * may refuse the result. If it does not, it must go on safely, and send only whole messages.
 */
#include "bgp-hook/tagger/tagger.h"
#include "common/clock.h"
#include "dataplane/kept/log.h"
#include "dataplane/trie/compile.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/tagger/messages.h"

enum {
    PART_SNAPSHOT = 2, /* after the two sides' routes */
    PARTS,
    HELD_BYTES = 30,
};

static const struct bgp_format format = {.four_octet_as = true, .add_path = {false, true}};
static const struct tagger_policy before = {.aspa = TAGGER_ASPA_TAG, .role = TAGGER_ROLE_PEER};
static const struct tagger_policy after = {.mode = TAGGER_MODE_LARGE_COMMUNITY,
                                           .aspa = TAGGER_ASPA_TAG,
                                           .export_invalid = TAGGER_EXPORT_WITHDRAW,
                                           .local_as = 1};

static void write_updates(struct buffer *out, uint32_t asn)
{
    for (uint8_t i = 0; i < 4; i++) {
        struct test_update update = {
            .announced = {{{.family = 4, .length = 24, .address = {10, 0, i}}, 0},
                          {{.family = 4, .length = 32, .address = {192, 0, 2, i / 2}}, 0},
                          {{.family = 6, .length = (uint8_t)(32 + 30 * i), .address = {0x20, 1}},
                           i}},
            .announced_count = 3,
            .path = {asn, 64500U + i},
            .path_length = 2,
            .community_count = i,
        };

        write_test_update(out, &update, &format);
    }
}

static struct kept_log *routes_of(struct kept_state *state, enum tagger_side side)
{
    return kept_state_log(state, side == TAGGER_NEIGHBOUR ? KEPT_ROUTES_IN : KEPT_ROUTES_OUT);
}

/* Each side ends within a message, and `rest` gets what it has yet to send. */
static void make_session(const struct rov_table *table, struct buffer parts[PARTS],
                         struct buffer rest[2])
{
    struct error error;
    struct kept_state *state = kept_state_create(NULL, &error);
    struct tagger *tagger = tagger_new_kept(&before, NULL, state);
    struct buffer out = {0};

    tagger_set_table(tagger, table, false);
    for (int round = 0; round < 3; round++) {
        for (enum tagger_side side = 0; side < 2; side++) {
            uint32_t asn = side == TAGGER_NEIGHBOUR ? NEIGHBOUR_AS : ROUTER_AS;

            if (round == 0)
                write_test_open(&rest[side], asn, &format);
            else
                write_updates(&rest[side], asn);

            struct bytes input =
                bytes_of(rest[side].data, round < 2 ? rest[side].size : HELD_BYTES);

            buffer_consume(&rest[side], tagger_feed(tagger, side, input, &out, SIZE_MAX));
        }
    }
    for (enum tagger_side side = 0; side < 2; side++)
        kept_log_read(routes_of(state, side), &parts[side]);
    tagger_checkpoint(tagger, &parts[PART_SNAPSHOT]);
    tagger_free(tagger);
    kept_state_delete(state);
    buffer_free(&out);
}

static void ignore_route(void *context, const struct tagger_route *route)
{
    (void)context, (void)route;
}

static void go_on(struct tagger *tagger, const struct rov_table *table, const struct buffer rest[2])
{
    struct buffer out = {0};

    tagger_set_table(tagger, table, false);
    for (enum tagger_side side = 0; side < 2; side++) {
        struct tagger_listing listing = {.from = side};

        require(tagger_list(tagger, &listing, SIZE_MAX, ignore_route, NULL));
        out.size = 0;
        tagger_output(tagger, side, SIZE_MAX, &out, SIZE_MAX);
        for (struct cursor sent = cursor_over(buffer_bytes(&out)); sent.left;)
            require(cursor_take(&sent, bgp_whole_message(&sent, BGP_EXTENDED_MESSAGE_MAX)).size);
        tagger_feed(tagger, side, buffer_bytes(&rest[side]), &out, SIZE_MAX);
    }
    buffer_free(&out);
}

bool fuzz_input(struct bytes input)
{
    static struct rov_table *table;
    struct buffer parts[PARTS] = {0}, rest[2] = {0};
    struct error error;

    if (!table) {
        struct payloads set = sample_payloads(0);

        table = table_compile(&set, (struct table_validity){0, TIME_NEVER}, &error);
        payloads_free(&set);
    }
    make_session(table, parts, rest);
    for (struct cursor changes = cursor_over(input); changes.left;) {
        struct buffer *part = &parts[cursor_u8(&changes) % PARTS];
        size_t offset = cursor_be16(&changes) % part->size;

        part->data[offset] ^= cursor_u8(&changes);
    }

    struct kept_state *state = kept_state_create(NULL, &error);
    struct cursor snapshot = cursor_over(buffer_bytes(&parts[PART_SNAPSHOT]));

    for (enum tagger_side side = 0; side < 2; side++)
        kept_log_append(routes_of(state, side), buffer_bytes(&parts[side]));

    struct tagger *tagger = tagger_restore(&after, NULL, state, &snapshot, &error);
    bool accepted = tagger;

    if (tagger)
        go_on(tagger, table, rest);
    tagger_free(tagger);
    kept_state_delete(state);
    for (size_t i = 0; i < PARTS; i++)
        buffer_free(&parts[i]);
    buffer_free(&rest[0]);
    buffer_free(&rest[1]);
    return accepted;
}
