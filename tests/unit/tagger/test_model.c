/*
 * Seeded sessions against a plain model: whatever the cuts, the back-pressure, the reloads and the
 * table changes, each side ends up with what a new session would give it, and is sent no route
 * again without a reason.
 */
#include "tests/unit/tagger/model.h"

#include "common/array.h"

enum {
    SESSIONS = 400,
    STEPS = 200,
    TABLES = 5,
};

/* What one side has sent, and how much of it the tagger has taken. */
struct model_sender {
    struct model_stream stream;
    struct buffer input;
    size_t fed;
    bool refreshing[BGP_FAMILIES];
};

struct model_session {
    struct random random;
    struct tagger *tagger;
    const struct model_table *tables;
    struct model_conditions conditions;
    uint32_t version;
    struct model_sender senders[2];
};

static size_t pick_route(struct model_session *session, const struct model_stream *stream)
{
    size_t number = random_below(&session->random, ROUTES);

    return stream->format.add_path[number & 1] ? number : number & ~(size_t)2;
}

/* Half of the UPDATEs are of the fast path's kind: one family, and no withdrawals. */
static void queue_update(struct model_session *session, enum tagger_side from)
{
    struct model_stream *stream = &session->senders[from].stream;
    bool simple = random_chance(&session->random, 50);
    size_t family = random_below(&session->random, BGP_FAMILIES);
    struct buffer more = {0};
    struct test_update update = {.withdrawn_count = simple ? 0 : random_below(&session->random, 4)};

    update.announced_count = 1 + random_below(&session->random, TEST_ROUTES_MAX);
    session->version += random_chance(&session->random, 50);
    model_fill_update(&update, from, session->version, &more);
    for (size_t i = 0; i < update.withdrawn_count; i++) {
        size_t number = pick_route(session, stream);

        update.withdrawn[i] = model_route_of(number);
        stream->announced[number] = 0;
    }
    for (size_t i = 0; i < update.announced_count; i++) {
        size_t number = pick_route(session, stream);

        while (simple && (number & 1) != family)
            number = pick_route(session, stream);
        update.announced[i] = model_route_of(number);
        stream->announced[number] = session->version;
        stream->announced_stale[number] = false;
    }
    write_test_update(&session->senders[from].input, &update, &stream->format);
    buffer_free(&more);
}

static void queue_refresh(struct model_session *session, struct model_sender *sender)
{
    size_t family = random_below(&session->random, BGP_FAMILIES);
    bool begins = !sender->refreshing[family] || random_chance(&session->random, 20);
    uint8_t body[] = {0, BGP_AFI_IPV4 + family, begins ? BGP_REFRESH_BEGIN : BGP_REFRESH_END,
                      BGP_SAFI_UNICAST};

    sender->refreshing[family] = begins;
    for (size_t number = family; number < ROUTES; number += 2) {
        if (!begins && sender->stream.announced_stale[number])
            sender->stream.announced[number] = 0;
        sender->stream.announced_stale[number] = begins;
    }
    write_test_message(&sender->input, BGP_ROUTE_REFRESH, bytes_of(body, sizeof(body)));
}

static size_t pick_size(struct model_session *session)
{
    return 1 + random_below(&session->random, 1u << random_below(&session->random, 13));
}

static void feed_some(struct model_session *session, enum tagger_side from)
{
    struct model_sender *sender = &session->senders[from];
    size_t size = min_size(pick_size(session), sender->input.size - sender->fed);
    size_t limit = pick_size(session);
    struct buffer out = {0};
    size_t taken = tagger_feed(session->tagger, from,
                               bytes_of(sender->input.data + sender->fed, size), &out, limit);

    assert_true(taken == size || out.size >= limit);
    assert_true(out.size < limit + 1500);
    sender->fed += taken;
    model_receive(&sender->stream, buffer_bytes(&out));
    buffer_free(&out);

    /* What is not held ends where a message does. */
    size_t done = sender->fed - tagger_held(session->tagger, from);

    assert_true(done == sender->input.size ||
                bgp_message_size(sender->input.data + done, BGP_MESSAGE_MAX));
}

static void take_some_output(struct model_session *session, enum tagger_side from)
{
    size_t budget = pick_size(session);
    struct buffer out = {0};

    tagger_output(session->tagger, !from, budget, &out, pick_size(session));
    assert_int_equal(model_receive(&session->senders[from].stream, buffer_bytes(&out)), 0);
    buffer_free(&out);
}

static void change_table(struct model_session *session)
{
    struct model_conditions *conditions = &session->conditions;

    conditions->table = &session->tables[random_below(&session->random, TABLES)];
    conditions->expired = random_chance(&session->random, 10);
    tagger_set_table(session->tagger, conditions->table->table, conditions->expired);
}

/* Sometimes in a burst, with routes sent under each policy, so that the tagger runs out of slots.
 */
static void reload(struct model_session *session, enum tagger_side from)
{
    for (size_t count = random_chance(&session->random, 20) ? 8 : 1; count; count--) {
        session->conditions.policy = model_random_policy(&session->random);
        tagger_set_policy(session->tagger, &session->conditions.policy);
        queue_update(session, from);
        feed_some(session, from);
    }
}

struct listing_check {
    const struct model_session *session;
    enum tagger_side from;
    bool listed[ROUTES];
};

static void check_listed(void *context, const struct tagger_route *route)
{
    struct listing_check *check = context;
    const struct model_conditions *conditions = &check->session->conditions;
    const struct model_stream *stream = &check->session->senders[check->from].stream;
    size_t number = model_number_of(&route->route, route->path_id);
    struct model_validity validity =
        model_validate(conditions, check->from, number, stream->announced[number]);
    bool absent =
        route->action == TAGGER_ACTION_WITHDRAWN || route->action == TAGGER_ACTION_WAITING;

    assert_false(check->listed[number]);
    check->listed[number] = true;
    assert_int_equal(route->state, validity.state);
    assert_int_equal(route->path_state, validity.path_state);
    assert_int_equal(route->reason == TAGGER_REASON_BLACKHOLE, validity.blackhole);
    assert_int_equal(route->reason == TAGGER_REASON_EXEMPT, validity.exempt);
    assert_int_equal(route->path_fault != 0, validity.path_state == ROV_PATH_INVALID);
    assert_int_equal(absent, !stream->received[number].version);
}

static void settle_and_check(struct model_session *session, enum tagger_side from)
{
    const struct tagger_status *status = tagger_status(session->tagger);
    const struct model_sender *sender = &session->senders[from];
    struct listing_check check = {session, from, {false}};
    struct tagger_listing listing = {.from = from};
    uint64_t states[TAGGER_STATES] = {0}, blackhole = 0, exempt = 0;

    while (sender->fed < sender->input.size)
        feed_some(session, from);
    while (tagger_output_due(session->tagger, !from))
        take_some_output(session, from);
    while (!tagger_list(session->tagger, &listing, pick_size(session), check_listed, &check))
        continue;
    for (size_t number = 0; number < ROUTES; number++) {
        uint32_t version = sender->stream.announced[number];
        struct model_route expected = model_expect(&session->conditions, from, number, version);
        struct model_validity validity =
            model_validate(&session->conditions, from, number, version);

        if (!model_routes_equal(&sender->stream.received[number], &expected))
            fail_test("route %zu of side %d is wrong at version %u", number, from,
                      session->version);
        assert_int_equal(check.listed[number], version != 0);
        if (version && session->conditions.table) {
            states[validity.state]++;
            blackhole += validity.blackhole;
            exempt += validity.exempt;
        }
    }
    assert_memory_equal(from == TAGGER_NEIGHBOUR ? status->routes : status->exports, states,
                        sizeof(states));
    if (from == TAGGER_NEIGHBOUR) {
        assert_int_equal(status->routes_blackhole, blackhole);
        assert_int_equal(status->routes_exempt, exempt);
    }
}

static void start(struct model_session *session)
{
    struct bgp_format format = {.four_octet_as = random_chance(&session->random, 70)};

    format.add_path[BGP_IPV4_UNICAST] = random_chance(&session->random, 50);
    format.add_path[BGP_IPV6_UNICAST] = random_chance(&session->random, 50);
    session->conditions.policy = model_random_policy(&session->random);
    session->tagger = tagger_new(&session->conditions.policy, NULL);
    for (enum tagger_side from = 0; from < ARRAY_LEN(session->senders); from++) {
        struct model_sender *sender = &session->senders[from];

        sender->stream.format = format;
        write_test_open(&sender->input, from == TAGGER_NEIGHBOUR ? NEIGHBOUR_AS : ROUTER_AS,
                        &format);
        while (sender->fed < sender->input.size)
            feed_some(session, from);
    }
}

static void take_step(struct model_session *session)
{
    enum tagger_side from = random_chance(&session->random, 35);
    uint32_t dice = random_below(&session->random, 100);

    if (dice < 40)
        queue_update(session, from);
    else if (dice < 65)
        feed_some(session, from);
    else if (dice < 82)
        take_some_output(session, from);
    else if (dice < 86)
        change_table(session);
    else if (dice < 91)
        reload(session, from);
    else if (dice < 95)
        queue_refresh(session, &session->senders[from]);
    else
        settle_and_check(session, from);
}

TEST(each_side_always_ends_with_the_right_routes_and_nothing_is_sent_twice)
{
    struct random random = {9324};
    struct model_table tables[TABLES];
    uint64_t retagged = 0, blackhole = 0, exempt = 0, held_back = 0;

    for (size_t i = 0; i < TABLES; i++)
        model_table_make(&tables[i], &random);
    for (uint64_t seed = 0; seed < SESSIONS; seed++) {
        struct model_session session = {.random = {seed}, .tables = tables, .version = 1};

        start(&session);
        for (size_t step = 0; step < STEPS; step++)
            take_step(&session);
        for (enum tagger_side from = 0; from < ARRAY_LEN(session.senders); from++) {
            settle_and_check(&session, from);
            buffer_free(&session.senders[from].input);
        }

        const struct tagger_status *status = tagger_status(session.tagger);

        retagged += status->retagged;
        blackhole += status->announced_blackhole;
        exempt += status->announced_exempt;
        held_back += status->exports_held_back;
        tagger_free(session.tagger);
    }
    assert_true(retagged > 10000 && blackhole > 1000 && exempt > 1000 && held_back > 1000);
    for (size_t i = 0; i < TABLES; i++)
        rov_table_close(tables[i].table);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_side_always_ends_with_the_right_routes_and_nothing_is_sent_twice),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
