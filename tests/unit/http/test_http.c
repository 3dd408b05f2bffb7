#include "tests/unit/unit.h"

#include "common/array.h"
#include "ctrl/api/batch.h"
#include "ctrl/service/http_request.h"

#include <stdio.h>
#include <stdlib.h>

#define ROUTE "{\"asn\": 1, \"prefix\": \"10.0.0.0/8\"}"

static struct request request;
static struct error error;

static enum http_status parse(const char *text)
{
    static char head[256];
    size_t size = request_head_size(bytes_of_string(text));

    assert_int_equal(size, snprintf(head, sizeof(head), "%s", text));
    return request_parse(head, size, &request);
}

TEST(head_ends_at_the_first_empty_line_after_the_request_line)
{
    assert_int_equal(request_head_size(bytes_of_string("a\r\nb\r\n\r\nc")), 8);
    assert_int_equal(request_head_size(bytes_of_string("\r\na\n\nc")), 5);
    assert_int_equal(request_head_size(bytes_of_string("\r\n\r\na\r\n\r")), 0);
}

TEST(path_and_parameters_are_decoded)
{
    char *name, *value;

    assert_int_equal(parse("GET http://host/a%2Fb%00%4?x=1%262+%2B&&y HTTP/1.1\r\n"
                           "content-length:  12 \r\nConnection: Close\r\n\r\n"),
                     STATUS_OK);
    assert_string_equal(request.path, "/a/b%00%4");
    assert_int_equal(request.body.size, 12);
    assert_true(request.wants_close);
    assert_true(query_next(&request.query, &name, &value));
    assert_string_equal(name, "x");
    assert_string_equal(value, "1&2 +");
    assert_true(query_next(&request.query, &name, &value));
    assert_string_equal(name, "y");
    assert_string_equal(value, "");
    assert_false(query_next(&request.query, &name, &value));
}

TEST(a_url_without_a_path_names_the_root)
{
    assert_int_equal(parse("GET HTTP://host?a=/b HTTP/1.1\n\n"), STATUS_OK);
    assert_string_equal(request.path, "/");
    assert_string_equal(request.query, "a=/b");
}

TEST(only_100_continue_is_awaited)
{
    assert_int_equal(parse("POST / HTTP/1.1\nExpect: 100-Continue\n\n"), STATUS_OK);
    assert_true(request.expects_continue);
    assert_int_equal(parse("POST / HTTP/1.1\nExpect: more\n\n"), STATUS_OK);
    assert_false(request.expects_continue);
}

TEST(request_whose_end_is_in_doubt_is_refused)
{
    static const struct {
        const char *text;
        enum http_status status;
    } cases[] = {
        {"GET\n\n", STATUS_BAD_REQUEST},
        {"GET / HTTP/2.0\n\n", STATUS_BAD_REQUEST},
        {"GET a HTTP/1.1\n\n", STATUS_BAD_REQUEST},
        {"POST / HTTP/1.1\nContent-Length : 1\n\n", STATUS_BAD_REQUEST},
        {"POST / HTTP/1.1\nA: b\rContent-Length: 1\n\n", STATUS_BAD_REQUEST},
        {"POST / HTTP/1.1\nContent-Length: -1\n\n", STATUS_BAD_REQUEST},
        {"POST / HTTP/1.1\nContent-Length: 1\nContent-Length: 2\n\n", STATUS_BAD_REQUEST},
        {"POST / HTTP/1.1\nTransfer-Encoding: chunked\n\n", STATUS_LENGTH_REQUIRED},
        {"POST / HTTP/1.1\nContent-Length: 100000\n\n", STATUS_OK},
        {"POST / HTTP/1.1\nContent-Length: 100001\n\n", STATUS_CONTENT_TOO_LARGE},
    };

    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        assert_int_equal(parse(cases[i].text), cases[i].status);
}

TEST(batch_ignores_other_members_at_any_depth)
{
    struct route_batch batch;

    assert_ok(
        batch_parse(bytes_of_string("{\"x\": [" ROUTE "], \"routes\": [{\"asn\": \"AS7\", "
                                    "\"note\": {\"asn\": 9}, \"prefix\": \"::/0\"}, " ROUTE "]}"),
                    &batch, &error),
        error);
    assert_int_equal(batch.count, 2);
    assert_int_equal(batch.routes[0].origin, 7);
    assert_int_equal(batch.routes[1].length, 8);
    free(batch.routes);
}

TEST(bad_batch_names_the_route_or_the_shape)
{
    static const char *const cases[][2] = {
        {"", "must be JSON"},
        {"[" ROUTE "]", "must be JSON"},
        {"{\"routes\": " ROUTE "}", "must be JSON"},
        {"{\"routes\": [1]}", "must be JSON"},
        {"{\"routes\": [[]]}", "must be JSON"},
        {"{\"routes\": [" ROUTE, "must be JSON"},
        {"{\"routes\": [" ROUTE ", {\"asn\": 1}]}", "route 2: needs"},
        {"{\"routes\": [{\"asn\": \"1\\u0000x\", \"prefix\": \"::/0\"}]}", "route 1"},
        {"{\"routes\": [{\"asn\": 1.5, \"prefix\": \"::/0\"}]}", "route 1"},
    };
    struct route_batch batch;

    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        assert_false(batch_parse(bytes_of_string(cases[i][0]), &batch, &error));
        assert_contains(error.text, cases[i][1]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(head_ends_at_the_first_empty_line_after_the_request_line),
        cmocka_unit_test(path_and_parameters_are_decoded),
        cmocka_unit_test(a_url_without_a_path_names_the_root),
        cmocka_unit_test(only_100_continue_is_awaited),
        cmocka_unit_test(request_whose_end_is_in_doubt_is_refused),
        cmocka_unit_test(batch_ignores_other_members_at_any_depth),
        cmocka_unit_test(bad_batch_names_the_route_or_the_shape),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
