/* Payload sets drawn from a small universe, so that two of them have much in common. */
#pragma once

#include "ctrl/rtr/record.h"
#include "tests/unit/unit.h"

enum {
    UNIVERSE_SIZE = 400
};

/* How many times the set holds each member of the universe. */
struct membership {
    uint8_t copies[UNIVERSE_SIZE];
};

static inline void add_member(struct payloads *set, uint32_t number)
{
    uint8_t address[16] = {10, (uint8_t)(number / 4 % 5 * 16)};
    uint32_t providers[] = {number % 7, 100 + number % 3};
    struct vrp vrp = {
        .prefix = prefix_make(number % 2 ? FAMILY_IPV4 : FAMILY_IPV6, address, 10 + number % 3),
        .max_length = (uint8_t)(12 + number % 7),
        .asn = number / 100 * 0x40000001,
    };
    uint8_t spki[ROUTER_SPKI_SIZE] = {number / 10 % 3};
    struct router_key key = {.asn = number, .ski = {number % 3}, .spki = {spki, sizeof(spki)}};

    if (number % 10 == 8)
        assert_true(payloads_add_key(set, &key));
    else if (number % 10 == 9)
        assert_true(payloads_add_aspa(set, &(struct aspa){number % 23, 2, providers, {0}}));
    else
        assert_true(payloads_add_vrp(set, &vrp));
}

/* Changes the membership at random, and gives its sorted set. */
static inline struct payloads next_set(struct membership *membership, struct random *random)
{
    unsigned percent = (unsigned[]){0, 1, 5, 60}[random_below(random, 4)];
    struct payloads set = {0};

    for (uint32_t number = 0; number < UNIVERSE_SIZE; number++) {
        if (random_chance(random, percent))
            membership->copies[number] = random_chance(random, 50) * (1 + random_below(random, 2));
        for (uint8_t copy = 0; copy < membership->copies[number]; copy++)
            add_member(&set, number);
    }
    assert_true(payloads_sort(&set));
    return set;
}

static inline void assert_same_payloads(const struct payloads *a, const struct payloads *b)
{
    assert_int_equal(a->vrp_count, b->vrp_count);
    assert_int_equal(a->key_count, b->key_count);
    assert_int_equal(a->aspa_count, b->aspa_count);
    for (size_t i = 0; i < a->vrp_count; i++)
        assert_int_equal(vrp_compare(&a->vrps[i], &b->vrps[i]), 0);
    for (size_t i = 0; i < a->key_count; i++)
        assert_int_equal(router_key_compare(&a->keys[i], &b->keys[i]), 0);
    for (size_t i = 0; i < a->aspa_count; i++)
        assert_int_equal(aspa_compare(&a->aspas[i], &b->aspas[i]), 0);
}
