/*
 * The first two octets choose the session and its policies. The rest is messages, each a type, a
 * two-octet size and a body, for which headers are made. No route may leave without its one true
 * tag, also after a new table or a reload. Nor may it matter how the stream is cut: a message on
 * its own takes the plain path through the tagger, and one with more behind it may take the fast
 * path.
 */
#include "bgp-hook/bgp/open.h"
#include "bgp-hook/bgp/update.h"
#include "bgp-hook/tagger/tagger.h"
#include "common/clock.h"
#include "dataplane/trie/compile.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/tagger/messages.h"

enum {
    TRAILING_KEEPALIVES = 8
};

struct session {
    struct bgp_format format;
    struct tagger_policy policy, later_policy;
    struct rov_table *const *tables; /* the first, and the one that follows it */
};

struct outcome {
    struct buffer tagged, retagged;
    struct tagger_status status;
};

/* Gives every address to one AS. */
static struct rov_table *table_for(uint32_t asn)
{
    struct payloads set = {0};
    struct error error;

    payloads_add_vrp(&set, &(struct vrp){.prefix.family = 4, .max_length = 24, .asn = asn});
    payloads_add_vrp(&set, &(struct vrp){.prefix.family = 6, .max_length = 48, .asn = asn});

    struct rov_table *table = table_compile(&set, (struct table_validity){0, TIME_NEVER}, &error);

    payloads_free(&set);
    return table;
}

/* Takes a community, and gives the state that it claims, or -1. */
static int take_claim(struct cursor *communities, bool large)
{
    uint64_t first = cursor_be64(communities);

    if (!large)
        return first >> 48 == 0x4300 ? (int)(first & 0xff) : -1;

    uint32_t parameter = cursor_be32(communities);

    for (int state = 0; state < TAGGER_STATES; state++)
        if (first == ((uint64_t)ROUTER_AS << 32 | 1000) && parameter == 1U << state)
            return state;
    return -1;
}

/* With no tags to write, there must be none of either kind. */
static void check_tags(const struct bgp_update *update, enum tagger_mode mode, int state)
{
    size_t tags = 0;

    for (struct cursor list = cursor_over(update->attributes.list); list.left;) {
        struct bgp_attribute attribute = bgp_attribute_next(&list);
        bool large = attribute.type == ATTR_LARGE_COMMUNITIES && mode != TAGGER_MODE_COMMUNITY;

        for (struct cursor value = cursor_over(attribute.value);
             (large || attribute.type == ATTR_EXTENDED_COMMUNITIES) && value.left;) {
            int claim = take_claim(&value, large);

            require(claim < 0 ||
                    (claim == state && large == (mode == TAGGER_MODE_LARGE_COMMUNITY)));
            tags += claim >= 0;
        }
    }
    require(tags == (mode != TAGGER_MODE_NO_TAG));
}

/* The policies' one blackhole community is 0:0, and their one exemption is 10.0.0.0/8. */
static enum rov_state true_state(const struct bgp_update *update, const struct rov_route *route,
                                 const struct tagger_policy *policy, const struct rov_table *table)
{
    struct cursor communities =
        cursor_over(bgp_attribute_value(&update->attributes, ATTR_COMMUNITIES));
    enum rov_state state = rov_validate(table, route);

    while (policy->blackhole_count && communities.left)
        if (cursor_be32(&communities) == 0)
            state = rov_validate_blackhole(table, route);
    if (state == ROV_INVALID && policy->exemption_count && route->family == 4 &&
        route->length >= 8 && route->address[0] == 10)
        return ROV_NOT_FOUND;
    return state;
}

static void check_update(const struct bgp_update *update, const struct tagger_policy *policy,
                         const struct rov_table *table)
{
    /* Only a recording passes such an UPDATE, and then only if the policy withdraws nothing. */
    if (update->fault.outcome == BGP_SESSION_RESET) {
        require(policy->invalid == TAGGER_INVALID_TAG);
        return;
    }
    for (size_t place = 0; place < BGP_PLACES; place++) {
        const struct bgp_nlri *nlri = &update->announced[place];
        struct cursor list = cursor_over(nlri->list);
        struct rov_route route;

        for (size_t i = 0; i < nlri->count; i++) {
            require(update->fault.outcome <= BGP_ATTRIBUTE_DISCARD);
            bgp_nlri_route(bgp_nlri_next(&list, nlri->add_path).prefix, nlri->family,
                           bgp_path_origin(&update->path, ROUTER_AS), &route);

            enum rov_state state = true_state(update, &route, policy, table);

            require(state != ROV_INVALID || policy->invalid == TAGGER_INVALID_TAG);
            check_tags(update, policy->mode, (int)state);
        }
    }
}

static void check_output(const struct buffer *out, const struct bgp_format *format,
                         const struct tagger_policy *policy, const struct rov_table *table)
{
    for (struct cursor rest = cursor_over(buffer_bytes(out)); rest.left;) {
        size_t size = bgp_whole_message(&rest, BGP_MESSAGE_MAX);
        struct bgp_update update;

        require(size);

        struct bytes message = cursor_take(&rest, size);

        if (bgp_message_type(message) == BGP_UPDATE && !tagger_observes(policy)) {
            bgp_update_parse(message, format, &update);
            check_update(&update, policy, table);
        }
    }
}

static void read_path(void *context, const struct tagger_route *route)
{
    for (size_t i = 0; i < route->path_length; i++)
        *(uint32_t *)context ^= route->path[i];
}

static void feed(struct tagger *tagger, struct bytes piece, struct outcome *outcome)
{
    uint8_t *copy = exact_copy(piece);

    piece.data = copy;
    require(tagger_feed(tagger, TAGGER_NEIGHBOUR, piece, &outcome->tagged, SIZE_MAX) == piece.size);
    free(copy);
}

/* A piece size of 0 means a message at a time. */
static struct outcome play(const struct session *session, struct bytes stream, size_t piece_size)
{
    uint32_t sum = 0;
    struct tagger *tagger = tagger_new(
        &session->policy, &(struct tagger_hooks){.context = &sum, .invalid_route = read_path});
    struct outcome outcome = {0};

    tagger_assume_session(tagger, &session->format, NEIGHBOUR_AS, ROUTER_AS);
    tagger_set_table(tagger, session->tables[0], false);
    for (struct cursor rest = cursor_over(stream); rest.left;) {
        size_t size = piece_size ? piece_size : bgp_whole_message(&rest, BGP_MESSAGE_MAX);

        feed(tagger, cursor_take(&rest, min_size(size, rest.left)), &outcome);
    }
    tagger_set_policy(tagger, &session->later_policy);
    tagger_set_table(tagger, session->tables[1], false);
    while (tagger_output_due(tagger, TAGGER_ROUTER))
        tagger_output(tagger, TAGGER_ROUTER, 100, &outcome.retagged, SIZE_MAX);
    for (struct tagger_listing listing = {0}; !tagger_list(tagger, &listing, 100, read_path, &sum);)
        continue;
    outcome.status = *tagger_status(tagger);
    tagger_free(tagger);
    return outcome;
}

static void outcome_free(struct outcome *outcome)
{
    buffer_free(&outcome->tagged);
    buffer_free(&outcome->retagged);
}

static void require_same(const struct outcome *plain, struct outcome other,
                         const struct session *session)
{
    const size_t counters_size = sizeof(other.status) - offsetof(struct tagger_status, updates);

    require(bytes_equal(buffer_bytes(&plain->tagged), buffer_bytes(&other.tagged)));
    require(memcmp(plain->status.routes, other.status.routes, sizeof(other.status.routes)) == 0);
    require(memcmp(&plain->status.updates, &other.status.updates, counters_size) == 0);
    check_output(&other.retagged, &session->format, &session->later_policy, session->tables[1]);
    outcome_free(&other);
}

/* The same messages from both sides of a live session, which may end it, but never pass unread. */
static void play_live(const struct session *session, struct bytes stream)
{
    struct tagger *tagger = tagger_new(&session->later_policy, NULL);
    struct buffer open = {0}, out[2] = {0};
    struct bgp_update update;

    tagger_set_table(tagger, session->tables[0], false);
    for (size_t round = 0; round < 4; round++) {
        enum tagger_side from = round % 2;

        open.size = 0;
        write_test_open(&open, from == TAGGER_ROUTER ? ROUTER_AS : NEIGHBOUR_AS, &session->format);
        tagger_feed(tagger, from, round < 2 ? buffer_bytes(&open) : stream, &out[from], SIZE_MAX);
    }
    check_output(&out[TAGGER_NEIGHBOUR], &session->format, &session->later_policy,
                 session->tables[0]);
    for (struct cursor rest = cursor_over(buffer_bytes(&out[TAGGER_NEIGHBOUR]));
         rest.left && !tagger_observes(&session->later_policy);) {
        struct bytes message = cursor_take(&rest, bgp_whole_message(&rest, BGP_MESSAGE_MAX));

        bgp_update_parse(message, &session->format, &update);
        require(bgp_message_type(message) != BGP_UPDATE ||
                update.fault.outcome != BGP_SESSION_RESET);
    }
    tagger_set_policy(tagger, &session->policy);
    for (enum tagger_side to = 0; to < ARRAY_LEN(out); to++) {
        while (tagger_output_due(tagger, to))
            tagger_output(tagger, to, 100, &out[!to], SIZE_MAX);
    }
    tagger_free(tagger);
    buffer_free(&open);
    buffer_free(&out[0]);
    buffer_free(&out[1]);
}

static struct buffer make_stream(struct cursor *input)
{
    struct buffer stream = {0};

    while (input->left) {
        uint8_t type = cursor_u8(input);
        size_t size = cursor_be16(input) % (BGP_MESSAGE_MAX - BGP_HEADER_SIZE + 1);
        size_t start = stream.size;

        write_test_message(&stream, type, cursor_take(input, min_size(size, input->left)));

        struct bytes message = bytes_of(stream.data + start, stream.size - start);
        uint8_t *copy = exact_copy(message);

        bgp_open_parse(bytes_of(copy, message.size), &(struct bgp_open){0});
        free(copy);
    }
    for (int i = 0; i < TRAILING_KEEPALIVES; i++)
        write_test_message(&stream, BGP_KEEPALIVE, (struct bytes){0});
    return stream;
}

bool fuzz_input(struct bytes input)
{
    static struct rov_table *tables[2];
    struct cursor rest = cursor_over(input);
    uint8_t choice = cursor_u8(&rest), later = cursor_u8(&rest);
    struct session session = {
        .format = {.four_octet_as = choice & 1, .add_path = {choice & 2, choice & 4}},
        .policy = {.invalid = choice >> 3 & 1,
                   .aspa = (choice >> 4 & 3) % 3,
                   .max_routes = choice & 64 ? 3 : 0,
                   .mode = choice >> 7 | (later & 2),
                   .role = TAGGER_ROLE_CUSTOMER,
                   .blackhole_count = later & 1,
                   .blackholes = {{1, {0}}},
                   .exemptions = {{{10}, 0, 4, 8}}},
        .tables = tables,
    };

    session.later_policy = session.policy;
    session.later_policy.mode ^= later >> 2 & 3;
    session.later_policy.invalid ^= later >> 4 & 1;
    session.later_policy.exemption_count = later >> 5 & 1;
    session.later_policy.export_invalid = (later >> 6) % 3;
    for (uint32_t i = 0; i < ARRAY_LEN(tables) && !tables[1]; i++)
        tables[i] = table_for(NEIGHBOUR_AS + i);

    struct buffer stream = make_stream(&rest);
    struct outcome plain = play(&session, buffer_bytes(&stream), 0);
    size_t piece_size = input.size % 4 ? SIZE_MAX : 1 + input.size / 4 % 200;

    check_output(&plain.tagged, &session.format, &session.policy, tables[0]);
    check_output(&plain.retagged, &session.format, &session.later_policy, tables[1]);
    play_live(&session, buffer_bytes(&stream));
    require_same(&plain, play(&session, buffer_bytes(&stream), piece_size), &session);
    outcome_free(&plain);
    buffer_free(&stream);
    return plain.status.announced[ROV_VALID] > 0;
}
