/* A VRP export. What is accepted must compile, and read the same from the project's own exports. */
#include "ctrl/payloads/import.h"
#include "tests/fuzz/fuzz.h"

#include <unistd.h>

static bool import(struct bytes content, struct payloads *set)
{
    struct memory_file file = memory_file(content);
    struct error error;
    bool accepted = payloads_import(set, file.path, &error);

    require(!accepted || payloads_make_unique(set));
    close(file.fd);
    return accepted;
}

static void check_round_trip(struct payloads set, const char *format)
{
    struct payloads again = {0};
    struct buffer exported = export_as(&set, format);

    require(import(buffer_bytes(&exported), &again));
    if (format[0] == 'c')
        set.key_count = set.aspa_count = 0;
    require(same_payloads(&set, &again));
    payloads_free(&again);
    buffer_free(&exported);
}

bool fuzz_input(struct bytes input)
{
    static const char *const formats[] = {"csv", "csvcompat", "csvext", "json", "jsonext"};
    struct payloads set = {0};
    bool accepted = import(input, &set);

    if (accepted) {
        require_compiles(&set);
        check_round_trip(set, formats[input.size % ARRAY_LEN(formats)]);
    }
    payloads_free(&set);
    return accepted;
}
