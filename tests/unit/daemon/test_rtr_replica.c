/* The client's side, against responses spelt out in hexadecimal. */
#include "common/array.h"
#include "common/text.h"
#include "ctrl/rtr/replica.h"
#include "tests/unit/unit.h"

#include <stdio.h>
#include <stdlib.h>

#define RESPONSE "0203004d00000008"
#define END "0207004d000000180000000500000e100000025800001c20"
#define NOTIFY "0200004d0000000c00000006"
#define IPV4(flags, lengths) "0204000000000014" flags lengths "00c00002000000fbf4"
#define ANNOUNCE IPV4("01", "1818")
#define WITHDRAW IPV4("00", "1818")
#define IPV6 "02060000000000200120300020010db80000000000000000000000000000fbf5"
#define TEN "abababababababababab"
#define KEY_OF(length, spki) "02090100000000" length TEN TEN "0000fbf4" spki
#define KEY KEY_OF("7b", "30" TEN TEN TEN TEN TEN TEN TEN TEN TEN)
#define ASPA(flags, length, providers) "020b" flags "00000000" length "0000fbf4" providers

struct trial {
    struct rtr_replica replica;
    struct buffer output;
    struct error error;
};

static struct buffer from_hex(const char *text)
{
    struct buffer bytes = {0};

    assert_true(buffer_reserve(&bytes, strlen(text) / 2));
    bytes.size = strlen(text) / 2;
    assert_true(hex_decode(text, bytes.data, bytes.size));
    return bytes;
}

/* Asks, then gives the answer a byte at a time. */
static enum rtr_event exchange(struct trial *trial, const char *hex)
{
    struct buffer bytes = from_hex(hex);
    struct bytes input = bytes_of(bytes.data, 0);
    enum rtr_event event = RTR_EVENT_NONE;

    rtr_replica_query(&trial->replica, &trial->output);
    trial->output.size = 0;
    for (size_t i = 0; i < bytes.size && event == RTR_EVENT_NONE; i++) {
        input.size++;
        event = rtr_replica_receive(&trial->replica, &input, &trial->output, &trial->error);
    }
    buffer_free(&bytes);
    return event;
}

static void end_trial(struct trial *trial)
{
    rtr_replica_free(&trial->replica);
    buffer_free(&trial->output);
}

TEST(each_fault_is_reported_with_its_code_and_voids_the_data)
{
    static const struct {
        const char *response;
        enum rtr_error_code code;
    } faults[] = {
        {RESPONSE ANNOUNCE END, RTR_DUPLICATE_ANNOUNCEMENT},
        {RESPONSE KEY KEY END, RTR_DUPLICATE_ANNOUNCEMENT},
        {RESPONSE WITHDRAW WITHDRAW END, RTR_UNKNOWN_WITHDRAWAL},
        {RESPONSE ASPA("00", "0c", "") END, RTR_UNKNOWN_WITHDRAWAL},
        {RESPONSE IPV4("01", "1817"), RTR_CORRUPT_DATA},
        {RESPONSE IPV4("01", "1821"), RTR_CORRUPT_DATA},
        {RESPONSE ASPA("01", "0c", ""), RTR_BAD_PROVIDER_LIST},
        {RESPONSE ASPA("00", "10", "00000001"), RTR_BAD_PROVIDER_LIST},
        {RESPONSE ASPA("01", "0e", "0001"), RTR_BAD_PROVIDER_LIST},
        {RESPONSE ASPA("01", "14", "0000000000000001"), RTR_BAD_PROVIDER_LIST},
        {RESPONSE ASPA("01", "14", "0000000200000002"), RTR_BAD_PROVIDER_LIST},
        {RESPONSE "02040000ffffffff", RTR_CORRUPT_DATA},
        {RESPONSE "0204000000000000", RTR_CORRUPT_DATA},
        {RESPONSE "0205000000000008", RTR_UNSUPPORTED_TYPE},
        {RESPONSE RESPONSE, RTR_CORRUPT_DATA},
        {RESPONSE WITHDRAW "0207004e000000180000000500000e100000025800001c20", RTR_CORRUPT_DATA},
        {"0203004e00000008", RTR_CORRUPT_DATA},
        {"0103004d00000008", RTR_UNEXPECTED_VERSION},
        {IPV6, RTR_CORRUPT_DATA},
        {END, RTR_CORRUPT_DATA},
    };

    for (size_t i = 0; i < ARRAY_LEN(faults); i++) {
        struct trial trial = {.replica.version = 2};
        struct pdu_header report;

        assert_int_equal(exchange(&trial, RESPONSE ANNOUNCE END), RTR_EVENT_SYNCED);
        assert_int_equal(exchange(&trial, faults[i].response),
                         faults[i].code == RTR_BAD_PROVIDER_LIST ? RTR_EVENT_DOWNGRADE
                                                                 : RTR_EVENT_FAILED);
        assert_true(pdu_read_header(buffer_bytes(&trial.output), &report));
        assert_int_equal(report.type, PDU_ERROR_REPORT);
        assert_int_equal(report.field, faults[i].code);
        assert_int_equal(trial.replica.changes, 1);
        assert_false(trial.replica.has_session);
        assert_true(trial.replica.must_flush);
        end_trial(&trial);
    }
}

TEST(an_error_report_voids_the_data_unless_its_code_is_not_fatal)
{
    for (unsigned code = 0; code <= RTR_CACHE_SHUTDOWN + 1; code++) {
        struct trial trial = {.replica.version = 2};
        char report[64];

        snprintf(report, sizeof(report), "020a%04x000000100000000000000000", code);
        exchange(&trial, RESPONSE ANNOUNCE END);
        exchange(&trial, report);
        assert_int_equal(trial.replica.must_flush, code != 2 && code != 4 && code != 12);
        assert_int_equal(exchange(&trial, RESPONSE END), RTR_EVENT_SYNCED);
        assert_false(trial.replica.must_flush);
        end_trial(&trial);
    }
}

TEST(changes_to_one_record_take_effect_in_the_order_in_which_they_came)
{
    struct trial trial = {.replica.version = 2};
    struct payloads set = {0};

    assert_int_equal(exchange(&trial, RESPONSE ASPA("01", "10", "00000009")
                                          ANNOUNCE IPV6 WITHDRAW ASPA("01", "10", "00000000") END),
                     RTR_EVENT_SYNCED);
    assert_true(records_to_payloads(buffer_bytes(&trial.replica.records), &set));
    assert_int_equal(set.vrp_count, 1);
    assert_string_equal(prefix_format(&set.vrps[0].prefix).text, "2001:db8::/32");
    assert_int_equal(set.aspa_count, 1);
    assert_int_equal(set.aspas[0].providers[0], 0);
    payloads_free(&set);
    end_trial(&trial);
}

TEST(reserved_bits_and_host_bits_are_ignored)
{
    struct trial trial = {.replica.version = 2};

    exchange(&trial, RESPONSE "0204ffff00000014ff1818ffc00002ff0000fbf4" END);
    assert_int_equal(exchange(&trial, RESPONSE WITHDRAW END), RTR_EVENT_SYNCED);
    assert_int_equal(trial.replica.records.size, 0);
    end_trial(&trial);
}

TEST(a_router_key_of_the_wrong_size_is_left_out_and_the_rest_is_kept)
{
    struct trial trial = {.replica.version = 2};

    assert_int_equal(exchange(&trial, RESPONSE ANNOUNCE KEY_OF("22", "3000") KEY END),
                     RTR_EVENT_SYNCED);
    assert_int_equal(trial.replica.records.size, strlen(ANNOUNCE KEY) / 2);
    end_trial(&trial);
}

TEST(a_notify_is_ignored_during_negotiation_and_remembered_during_a_response)
{
    struct trial trial = {.replica.version = 2};

    assert_int_equal(exchange(&trial, "0000000100"
                                      "00000c00000001" RESPONSE END),
                     RTR_EVENT_SYNCED);
    assert_int_equal(trial.output.size, 0);
    assert_int_equal(exchange(&trial, RESPONSE NOTIFY END), RTR_EVENT_SYNCED);
    assert_int_equal(trial.output.data[1], PDU_SERIAL_QUERY);
    end_trial(&trial);
}

TEST(an_answer_in_a_lower_version_is_taken_with_the_default_timers)
{
    struct trial trial = {.replica.version = 2};

    assert_int_equal(exchange(&trial, "0003004d00000008"
                                      "0007004d0000000c00000005"),
                     RTR_EVENT_SYNCED);
    assert_int_equal(trial.replica.version, 0);
    assert_int_equal(trial.replica.timers.expire, 7200);
    end_trial(&trial);
}

TEST(a_malformed_error_report_is_not_answered)
{
    struct trial trial = {.replica.version = 2};

    assert_int_equal(exchange(&trial, "020a000200000010ffffffff00000000"), RTR_EVENT_FAILED);
    assert_true(trial.replica.must_flush);
    assert_contains(trial.error.text, "malformed");
    assert_int_equal(trial.output.size, 0);
    end_trial(&trial);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_fault_is_reported_with_its_code_and_voids_the_data),
        cmocka_unit_test(an_error_report_voids_the_data_unless_its_code_is_not_fatal),
        cmocka_unit_test(changes_to_one_record_take_effect_in_the_order_in_which_they_came),
        cmocka_unit_test(reserved_bits_and_host_bits_are_ignored),
        cmocka_unit_test(a_router_key_of_the_wrong_size_is_left_out_and_the_rest_is_kept),
        cmocka_unit_test(a_notify_is_ignored_during_negotiation_and_remembered_during_a_response),
        cmocka_unit_test(an_answer_in_a_lower_version_is_taken_with_the_default_timers),
        cmocka_unit_test(a_malformed_error_report_is_not_answered),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
