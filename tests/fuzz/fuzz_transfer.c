/*
 * What the validating process sends to the daemon, read as a report and as a set. A set that is
 * accepted must compile, export, and arrive the same when it is sent on.
 */
#include "ctrl/validator/report.h"
#include "ctrl/validator/transfer.h"
#include "tests/fuzz/fuzz.h"

#include <unistd.h>

static bool receive_report(struct bytes input)
{
    struct validator_report report = {0};
    struct buffer again = {0};

    buffer_append(&report.frame, input.data, input.size);

    bool accepted = validator_report_decode(&report);

    if (accepted)
        validator_report_encode(&report, &again);
    require(again.size <= input.size);
    buffer_free(&again);
    validator_report_free(&report);
    return accepted;
}

static void check_round_trip(const struct payloads *set)
{
    struct memory_file file = memory_file((struct bytes){0});
    struct payloads again = {0};
    struct error error;

    require(payloads_send(file.fd, set, &error) && lseek(file.fd, 0, SEEK_SET) == 0);
    require(payloads_receive(file.fd, &again, &error) && same_payloads(set, &again));
    payloads_free(&again);
    close(file.fd);
}

static void export_with_provenance(const struct payloads *set)
{
    struct buffer json = export_as(set, "jsonext"), csv = export_as(set, "csvext");

    require_json(buffer_bytes(&json));
    buffer_free(&json);
    buffer_free(&csv);
}

static bool receive_set(struct bytes input)
{
    struct memory_file file = memory_file(input);
    struct payloads set = {0};
    struct error error;
    bool accepted = payloads_receive(file.fd, &set, &error);

    if (accepted) {
        require(payloads_sort(&set));
        check_round_trip(&set);
        require_compiles(&set);
        export_with_provenance(&set);
    }
    payloads_free(&set);
    close(file.fd);
    return accepted;
}

bool fuzz_input(struct bytes input)
{
    return receive_set(input) || receive_report(input);
}
