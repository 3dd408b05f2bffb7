/* What passes from the validating process to the daemon. */
#include "ctrl/rtr/stream.h"
#include "ctrl/validator/report.h"
#include "ctrl/validator/transfer.h"
#include "tests/unit/daemon/sets.h"

#include <sys/mman.h>
#include <unistd.h>

static struct payloads sample_set(uint32_t size)
{
    struct payload_source source = {"rsync://host/a.roa", .not_after = 7, .chain_not_before = -3};
    struct payloads set = {.generated = 1234};

    for (uint32_t number = 0; number < size; number++)
        add_member(&set, number);
    assert_true(payloads_add_anchor(&set, "test", &set.vrps[0].from.anchor));
    assert_true(payloads_add_source(&set, &source, &set.vrps[0].from.source));
    return set;
}

static int send_to_file(const struct payloads *set)
{
    int fd = memfd_create("transfer", 0);
    struct error error;

    assert_ok(payloads_send(fd, set, &error), error);
    return fd;
}

static bool receive_from_file(int fd, struct payloads *set)
{
    struct error error;

    lseek(fd, 0, SEEK_SET);

    bool received = payloads_receive(fd, set, &error);

    close(fd);
    return received;
}

TEST(a_set_of_many_frames_arrives_with_its_provenance)
{
    struct payloads sent = sample_set(10000), received = {0};

    assert_true(receive_from_file(send_to_file(&sent), &received));
    assert_same_payloads(&sent, &received);

    const struct payload_source *source = payloads_source(&received, received.vrps[0].from.source);

    assert_string_equal(payloads_anchor(&received, received.vrps[0].from.anchor), "test");
    assert_string_equal(source->uri, "rsync://host/a.roa");
    assert_null(source->comment);
    assert_true(source->not_after == 7 && source->chain_not_before == -3);
    assert_int_equal(received.generated, 1234);
    payloads_free(&sent);
    payloads_free(&received);
}

TEST(a_set_that_a_crash_cut_short_is_never_taken)
{
    struct payloads sent = sample_set(10);

    for (off_t missing = 1;; missing++) {
        struct payloads received = {0};
        int fd = send_to_file(&sent);
        off_t size = lseek(fd, 0, SEEK_END) - missing;

        assert_int_equal(ftruncate(fd, size), 0);
        assert_false(receive_from_file(fd, &received));
        payloads_free(&received);
        if (size == 0)
            break;
    }
    payloads_free(&sent);
}

TEST(a_mutated_set_is_refused_or_safe_to_use)
{
    struct payloads sent = sample_set(10);
    struct random random = {4};
    size_t refused = 0;

    for (size_t round = 0; round < 3000; round++) {
        struct payloads received = {0};
        int fd = send_to_file(&sent);
        uint8_t byte = (uint8_t)random_next(&random);

        /* Past the frame's length, which would only cost a large allocation. */
        assert_int_equal(
            pwrite(fd, &byte, 1, 4 + random_below(&random, lseek(fd, 0, SEEK_END) - 4)), 1);
        if (receive_from_file(fd, &received)) {
            assert_true(payloads_sort(&received));
            rtr_stream_release(rtr_stream_encode(&received, NULL));
            for (size_t i = 0; i < received.vrp_count; i++)
                assert_in_range(received.vrps[i].from.anchor, 0, received.anchor_count);
        } else {
            refused++;
        }
        payloads_free(&received);
    }
    assert_in_range(refused, 100, 2900);
    payloads_free(&sent);
}

TEST(a_report_arrives_whole_or_not_at_all)
{
    struct anchor_report anchor = {"test", true, "", {.roas = 3}};
    struct repository_status repository = {"https://host/n.xml", .failures = 2, .problem = "503"};
    struct validator_report sent = {
        5, 6, &anchor, 1, &repository, .repository_count = 1, .store_problem = "full"};

    for (size_t missing = 0; missing < 100; missing++) {
        struct validator_report received = {0};

        validator_report_encode(&sent, &received.frame);
        received.frame.size -= missing;
        assert_int_equal(validator_report_decode(&received), missing == 0);
        if (missing == 0) {
            assert_int_equal(received.anchors[0].counts.roas, 3);
            assert_string_equal(received.repositories[0].uri, repository.uri);
            assert_string_equal(received.repositories[0].problem, "503");
            assert_string_equal(received.store_problem, "full");
        }
        validator_report_free(&received);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_set_of_many_frames_arrives_with_its_provenance),
        cmocka_unit_test(a_set_that_a_crash_cut_short_is_never_taken),
        cmocka_unit_test(a_mutated_set_is_refused_or_safe_to_use),
        cmocka_unit_test(a_report_arrives_whole_or_not_at_all),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
