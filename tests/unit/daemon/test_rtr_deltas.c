/* The cache's answers, read back by a replica and by a plain reading of the draft. */
#include "common/array.h"
#include "ctrl/rtr/replica.h"
#include "ctrl/rtr/responder.h"
#include "tests/unit/daemon/sets.h"

#include <stdlib.h>

enum {
    HISTORY = 6,
    SERIALS = 60,
    SORT_KEY_SIZE = 120
};

static struct buffer answer(struct rtr_generation *generation, struct buffer *query)
{
    struct rtr_cache_state cache = {generation, RTR_VERSION_MAX, {1, 1, 600}};
    struct rtr_responder responder = {0};
    struct rtr_reply reply = {0};
    struct buffer all = {0};
    struct bytes pdus;
    struct error error;
    size_t taken;

    assert_int_equal(rtr_respond(&responder, &cache, buffer_bytes(query), &taken, &reply, &error),
                     RTR_ANSWERED);
    buffer_append(&all, reply.head.data, reply.head.size);
    for (size_t i = 0; reply.body && i < rtr_stream_block_count(reply.body); i++) {
        assert_true(rtr_stream_block(reply.body, i, responder.version, &pdus));
        buffer_append(&all, pdus.data, pdus.size);
    }
    buffer_append(&all, reply.tail.data, reply.tail.size);
    rtr_reply_free(&reply);
    buffer_free(query);
    return all;
}

/* Lays out the fields that 8210bis 11.2 compares, so that its order is that of memcmp(). */
static void make_sort_key(const uint8_t *pdu, size_t size, uint8_t key[SORT_KEY_SIZE])
{
    bool is_prefix = pdu[1] == PDU_IPV4_PREFIX || pdu[1] == PDU_IPV6_PREFIX;
    bool announces = pdu[is_prefix ? 8 : 2];
    uint8_t *fields = key + 2;

    memset(key, 0, SORT_KEY_SIZE);
    key[0] = pdu[1];
    key[1] = !announces;
    if (is_prefix) {
        memcpy(fields, pdu + 12, size - 16);
        fields[16] = pdu[10];
        fields[17] = pdu[9];
        memcpy(fields + 18, pdu + size - 4, 4);
        for (size_t i = 0; announces && i < 22; i++)
            fields[i] ^= 0xff;
    } else if (pdu[1] == PDU_ROUTER_KEY) {
        memcpy(fields, pdu + 8, SKI_SIZE);
        fields[20] = (uint8_t)size;
        memcpy(fields + 21, pdu + 32, size - 32);
        memcpy(fields + 21 + ROUTER_SPKI_SIZE, pdu + 28, 4);
    } else {
        memcpy(fields, pdu + 8, 4);
    }
}

/* Returns the number of payload PDUs. */
static size_t assert_strictly_ordered(struct bytes response)
{
    uint8_t last[SORT_KEY_SIZE] = {0}, key[SORT_KEY_SIZE];
    size_t count = 0;

    for (const uint8_t *pdu = response.data + PDU_HEADER_SIZE; pdu[1] != PDU_END_OF_DATA;
         pdu += load_be32(pdu + 4), count++) {
        make_sort_key(pdu, load_be32(pdu + 4), key);
        assert_true(memcmp(last, key, sizeof(key)) < 0);
        memcpy(last, key, sizeof(key));
    }
    return count;
}

static size_t sync_replica(struct rtr_replica *replica, struct rtr_generation *generation)
{
    struct buffer query = {0};
    struct error error;

    rtr_replica_query(replica, &query);

    struct buffer response = answer(generation, &query);
    struct bytes rest = buffer_bytes(&response);
    size_t count = assert_strictly_ordered(rest);

    assert_ok(rtr_replica_receive(replica, &rest, &query, &error) == RTR_EVENT_SYNCED, error);
    assert_int_equal(rest.size + query.size, 0);
    buffer_free(&response);
    return count;
}

static struct payloads payloads_of(const struct rtr_replica *replica)
{
    struct payloads set = {0};

    assert_true(records_to_payloads(buffer_bytes(&replica->records), &set) && payloads_sort(&set));
    return set;
}

/* How many of a's VRPs and keys b lacks, and with `whole_aspas` ASPAs, or else their customers. */
static size_t count_missing(const struct payloads *a, const struct payloads *b, bool whole_aspas)
{
    size_t missing = a->vrp_count + a->key_count + a->aspa_count;

    for (size_t i = 0; i < a->vrp_count; i++)
        for (size_t j = 0; j < b->vrp_count; j++)
            missing -= vrp_compare(&a->vrps[i], &b->vrps[j]) == 0;
    for (size_t i = 0; i < a->key_count; i++)
        for (size_t j = 0; j < b->key_count; j++)
            missing -= router_key_compare(&a->keys[i], &b->keys[j]) == 0;
    for (size_t i = 0; i < a->aspa_count; i++)
        for (size_t j = 0; j < b->aspa_count; j++)
            missing -= whole_aspas ? aspa_compare(&a->aspas[i], &b->aspas[j]) == 0
                                   : a->aspas[i].customer == b->aspas[j].customer;
    return missing;
}

static void assert_delta_leads_to(struct rtr_generation *old, struct rtr_generation *current,
                                  struct payloads expected, uint8_t version)
{
    struct rtr_replica replica = {0};

    expected.key_count *= version >= 1;
    expected.aspa_count *= version >= 2;
    rtr_replica_connect(&replica, version);
    sync_replica(&replica, old);

    struct payloads before = payloads_of(&replica);
    size_t count = sync_replica(&replica, current);
    struct payloads after = payloads_of(&replica);

    assert_false(replica.sent_reset_query);
    assert_int_equal(replica.serial, current->serial);
    assert_same_payloads(&after, &expected);
    assert_int_equal(count,
                     count_missing(&after, &before, true) + count_missing(&before, &after, false));
    payloads_free(&before);
    payloads_free(&after);
    rtr_replica_free(&replica);
}

TEST(for_every_retained_serial_the_old_set_plus_the_least_delta_is_the_new_set)
{
    struct rtr_generation *generations[SERIALS];
    struct membership membership = {0};
    struct random random = {8210};
    size_t count = 1;

    /* The serial wraps round on the way. */
    generations[0] = rtr_generation_first(&(struct payloads){0}, UINT16_MAX, UINT32_MAX - 20);
    while (count < SERIALS) {
        struct payloads set = next_set(&membership, &random);
        struct rtr_generation *next = rtr_generation_next(generations[count - 1], &set, HISTORY);

        if (next == generations[count - 1])
            rtr_generation_release(next);
        else
            generations[count++] = next;
        assert_int_equal(generations[count - 1]->delta_count, min_size(count - 1, HISTORY));
        assert_true(payloads_make_unique(&set));
        for (size_t age = 0; age <= min_size(count - 1, HISTORY); age++)
            assert_delta_leads_to(generations[count - 1 - age], generations[count - 1], set,
                                  (uint8_t)((count + age) % (RTR_VERSION_MAX + 1)));
        payloads_free(&set);
    }
    while (count)
        rtr_generation_release(generations[--count]);
}

static struct payloads large_set(uint32_t first, uint32_t count)
{
    struct payloads set = {0};

    for (uint32_t number = first; number < first + count; number++) {
        uint8_t address[16] = {0x20};

        store_be32(address + 2, number);
        assert_true(payloads_add_vrp(
            &set, &(struct vrp){prefix_make(FAMILY_IPV6, address, 48), 48, 64500, {0}}));
    }
    return set;
}

static size_t count_unshared_bytes(struct rtr_stream *old, struct rtr_stream *new)
{
    size_t size = rtr_stream_size(old);
    struct bytes a, b;

    for (size_t i = 0; i < rtr_stream_block_count(old); i++)
        for (size_t j = 0; j < rtr_stream_block_count(new); j++)
            if (rtr_stream_block(old, i, 2, &a) && rtr_stream_block(new, j, 2, &b) &&
                a.data == b.data)
                size -= a.size;
    return size;
}

TEST(a_small_change_leaves_most_blocks_shared_and_is_still_found)
{
    struct payloads old = large_set(0, 100000), new = large_set(1, 100001);
    struct rtr_generation *first = rtr_generation_first(&old, 0, 0);
    struct rtr_replica replica = {.version = 2};

    new.vrps[50000].asn++;

    struct rtr_generation *second = rtr_generation_next(first, &new, HISTORY);

    assert_in_range(count_unshared_bytes(first->all, second->all), 1,
                    rtr_stream_size(first->all) / 10);
    assert_int_equal(sync_replica(&replica, first), 100000);
    assert_int_equal(sync_replica(&replica, second), 5);
    payloads_free(&old);
    old = payloads_of(&replica);
    assert_same_payloads(&old, &new);
    payloads_free(&old);
    payloads_free(&new);
    rtr_replica_free(&replica);
    rtr_generation_release(first);
    rtr_generation_release(second);
}

TEST(the_history_is_bounded_in_bytes_but_keeps_the_newest_delta)
{
    struct payloads large = large_set(0, RTR_HISTORY_SIZE_MAX / 32 + 1), small = large_set(0, 1);
    struct rtr_generation *first = rtr_generation_first(&small, 0, 0);
    struct rtr_generation *second = rtr_generation_next(first, &(struct payloads){0}, HISTORY);
    struct rtr_generation *third = rtr_generation_next(second, &large, HISTORY);

    assert_int_equal(third->delta_count, 1);
    payloads_free(&large);
    payloads_free(&small);
    rtr_generation_release(first);
    rtr_generation_release(second);
    rtr_generation_release(third);
}

TEST(an_aspa_that_fits_no_pdu_is_left_out_and_not_cut)
{
    const uint32_t most = 16380;
    uint32_t *providers = calloc(most + 1, sizeof(*providers));
    struct payloads set = {0};

    assert_non_null(providers);
    for (uint32_t i = 0; i <= most; i++)
        providers[i] = i + 1;
    assert_true(payloads_add_aspa(&set, &(struct aspa){100000, most, providers, {0}}));
    assert_true(payloads_add_aspa(&set, &(struct aspa){100001, most + 1, providers, {0}}));

    struct rtr_stream *stream = rtr_stream_encode(&set, NULL);

    assert_int_equal(rtr_stream_size(stream), 12 + 4 * most);
    rtr_stream_release(stream);
    payloads_free(&set);
    free(providers);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(for_every_retained_serial_the_old_set_plus_the_least_delta_is_the_new_set),
        cmocka_unit_test(a_small_change_leaves_most_blocks_shared_and_is_still_found),
        cmocka_unit_test(the_history_is_bounded_in_bytes_but_keeps_the_newest_delta),
        cmocka_unit_test(an_aspa_that_fits_no_pdu_is_left_out_and_not_cut),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
