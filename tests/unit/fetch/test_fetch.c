#include "tests/unit/unit.h"

#include "common/array.h"
#include "validator/fetch/address_guard.h"
#include "validator/fetch/rrdp_plan.h"

static struct error error;

static const char *kind_of(const char *text)
{
    struct prefix address;

    assert_ok(prefix_parse_loose(text, &address, &error), error);

    const char *kind = address_local_kind(&address);

    return kind ? kind : "public";
}

TEST(local_addresses_are_told_from_their_public_neighbours)
{
    static const char *const cases[][2] = {
        {"0.0.0.0", "loopback"},
        {"127.255.255.255", "loopback"},
        {"::1", "loopback"},
        {"::", "loopback"},
        {"10.0.0.0", "private"},
        {"172.16.0.0", "private"},
        {"172.31.255.255", "private"},
        {"192.168.1.1", "private"},
        {"100.64.0.1", "private"},
        {"fd00::1", "private"},
        {"fec0::1", "private"},
        {"169.254.0.1", "link-local"},
        {"febf::1", "link-local"},
        {"224.0.0.1", "reserved"},
        {"255.255.255.255", "reserved"},
        {"ff02::1", "reserved"},
        {"::10.0.0.1", "reserved"},
        {"64:ff9b:1::1", "reserved"},
        {"::ffff:10.0.0.1", "private"},
        {"64:ff9b::127.0.0.1", "loopback"},
        {"2002:c0a8:101::", "private"},
        {"64:ff9b::192.0.2.1", "public"},
        {"64:ff9b:1::192.0.2.1", "public"},
        {"64:ff9b:1:fffe::192.0.2.1", "public"},
        {"64:ff9b:1:0:c0:2:a00:0", "public"},
        {"64:ff9b:1:c000:2:100::", "public"},
        {"64:ff9b:1::10.0.0.1", "private"},
        {"64:ff9b:1:0:a:0:100:0", "private"},
        {"64:ff9b:1:0:a:0:100:1", "private"},
        {"64:ff9b:1:c0a8:1:100::", "private"},
        {"64:ff9b:2::192.0.2.1", "reserved"},
        {"::ffff:192.0.2.1", "public"},
        {"9.255.255.255", "public"},
        {"11.0.0.0", "public"},
        {"172.15.255.255", "public"},
        {"172.32.0.0", "public"},
        {"100.128.0.0", "public"},
        {"223.255.255.255", "public"},
        {"2001:db8::1", "public"},
    };

    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        if (strcmp(kind_of(cases[i][0]), cases[i][1]) != 0)
            fail_test("%s is %s, not %s", cases[i][0], kind_of(cases[i][0]), cases[i][1]);
}

TEST(uris_that_could_mislead_a_file_system_or_rsync_are_refused)
{
    static const char *const bad[] = {
        "",
        "http://host/a",
        "file:///a",
        "rsync://host",
        "rsync://host/",
        "rsync:///module/",
        "rsync://../module/",
        "rsync://host/../a",
        "rsync://host/module/./a",
        "rsync://host/module/..",
        "rsync://-e/module/",
        "rsync://user@host/module/",
        "rsync://host/module/a b",
        "rsync://host/module/*",
        "rsync://host/module/a\n",
        "rsync://host:0/module/",
        "rsync://host:65536/module/",
        "rsync://host:/module/",
        "https://[::1/a",
        "https://[host]/a",
        "https://[::1]x/a",
        "https://host#@other/a",
        "https://host\\.other/a",
        "https://h\xc3\xb6st/a",
    };
    char long_uri[URI_MAX + 2] = "https://host/";
    struct uri uri;

    for (size_t i = 0; i < ARRAY_LEN(bad); i++)
        if (uri_parse(bad[i], &uri, &error))
            fail_test("%s was accepted", bad[i]);
    memset(long_uri + strlen(long_uri), 'a', URI_MAX - strlen(long_uri));
    assert_ok(uri_parse(long_uri, &uri, &error), error);
    long_uri[URI_MAX] = 'a';
    assert_false(uri_parse(long_uri, &uri, &error));
    assert_ok(uri_parse("rsync://[::1]:8873/module/..a/.b", &uri, &error), error);
    assert_string_equal(uri.host, "::1");
    assert_int_equal(uri.port, 8873);
    assert_string_equal(uri.path, "module/..a/.b");
}

static bool same_origin(const char *first, const char *second)
{
    struct uri a, b;

    assert_ok(uri_parse(first, &a, &error) && uri_parse(second, &b, &error), error);
    return uri_same_origin(&a, &b);
}

TEST(origin_is_scheme_host_and_port)
{
    assert_true(same_origin("https://host/a", "HTTPS://Host:443/b?c"));
    assert_false(same_origin("https://host/a", "https://host:444/a"));
    assert_false(same_origin("https://host/a", "https://host.other/a"));
    assert_false(same_origin("https://host/a", "rsync://host:443/a"));
}

TEST(module_is_the_first_segment_of_the_path)
{
    assert_int_equal(uri_module_length("rsync://host/module/a/b/"), strlen("rsync://host/module"));
    assert_int_equal(uri_module_length("rsync://host/module"), strlen("rsync://host/module"));
    assert_int_equal(uri_module_length("odd"), strlen("odd"));
}

static int64_t pause_of(enum transport transport, uint32_t failures)
{
    const struct fetch_settings settings = {
        .refresh = 60, .rsync_refresh = 600, .max_backoff = 900};
    struct repository_status status = {
        .transport = transport, .failures = failures, .last_attempt = 1000};

    return status_next_attempt(&status, &settings) - 1001;
}

TEST(pauses_double_after_failures_up_to_the_limit)
{
    static const int64_t pauses[] = {60, 60, 120, 240, 480, 900, 900};

    for (uint32_t failures = 0; failures < ARRAY_LEN(pauses); failures++)
        assert_int_equal(pause_of(TRANSPORT_RRDP, failures), pauses[failures]);
    assert_int_equal(pause_of(TRANSPORT_RRDP, UINT32_MAX), 900);
    assert_int_equal(pause_of(TRANSPORT_RSYNC, 0), 600);
    assert_int_equal(pause_of(TRANSPORT_RSYNC, 1), 60);
    assert_int_equal(pause_of(TRANSPORT_LOCAL, 9), 60);
}

/* The age in seconds at which a copy stops being fresh. */
static int64_t fallback_age(const struct fetch_settings *settings, uint16_t jitter)
{
    const struct repository_status status = {.fallback_jitter = jitter, .last_success = 1000};
    int64_t age = 0;

    while (status_copy_is_fresh(&status, settings, 1000 + age))
        age++;
    return age;
}

TEST(the_fallback_comes_between_half_of_its_delay_and_all_of_it)
{
    struct fetch_settings settings = {.refresh = 60};

    assert_int_equal(fallback_age(&settings, 0), 3600);
    assert_int_equal(fallback_age(&settings, UINT16_MAX / 2), 2700);
    assert_int_equal(fallback_age(&settings, UINT16_MAX), 1800);
    assert_false(
        status_copy_is_fresh(&(struct repository_status){.last_success = 9}, &settings, 8));
    assert_false(status_copy_is_fresh(&(struct repository_status){0}, &settings, 8));
    settings.refresh = 10;
    assert_int_equal(fallback_age(&settings, 0), 80);
    settings.rsync_fallback_delay = (struct optional_duration){true, 0};
    assert_int_equal(fallback_age(&settings, UINT16_MAX), 0);
}

TEST(a_state_of_version_1_is_read)
{
    struct buffer encoded = {0};
    struct repository_state read;

    buffer_append(&encoded, (uint8_t[]){1, TRANSPORT_RRDP, 0, 0, 0, 2}, 6);
    buffer_be64(&encoded, 9);
    buffer_be64(&encoded, 5);
    buffer_append(&encoded, (uint8_t[]){0, 0, 0, 1, 'a'}, 5);
    buffer_be64(&encoded, 7);
    buffer_be32(&encoded, 0);
    buffer_be64(&encoded, 3);
    buffer_be64(&encoded, 7);
    buffer_append(&encoded, (uint8_t[SHA256_SIZE]){1}, SHA256_SIZE);
    state_decode(buffer_bytes(&encoded), TRANSPORT_RRDP, &read);
    assert_string_equal(read.status.session, "a");
    assert_int_equal(read.status.serial, 7);
    assert_int_equal(read.objects, 3);
    assert_int_equal(read.delta_count, 1);
    buffer_free(&encoded);
}

static enum rrdp_action poll_session(struct repository_state *state, char name)
{
    const struct notification notification = {.version = {{name}, 1}};

    return rrdp_plan_make(&notification, 1, state).action;
}

TEST(four_former_sessions_are_remembered)
{
    struct repository_state stored = {0};

    for (const char *name = "abcdef"; *name; name++)
        assert_int_equal(poll_session(&stored, *name), RRDP_TAKE_SNAPSHOT);
    for (const char *name = "bcde"; *name; name++) {
        assert_int_equal(poll_session(&stored, *name), RRDP_KEEP_COPY);
        assert_int_equal(poll_session(&stored, 'f'), RRDP_APPLY_DELTAS);
    }
    assert_int_equal(poll_session(&stored, 'a'), RRDP_TAKE_SNAPSHOT);
}

TEST(state_comes_back_whole_or_not_at_all)
{
    static const struct repository_state empty;
    static const struct repository_state saved = {{.failures = 2,
                                                   .fallback_jitter = 300,
                                                   .last_attempt = 9,
                                                   .last_success = 5,
                                                   .session = "a-1",
                                                   .serial = 7,
                                                   .problem = "HTTP status 500"},
                                                  {"\"tag\"", "today"},
                                                  .objects = 3,
                                                  .deltas = {{7, {1}}},
                                                  .delta_count = 1,
                                                  .former_sessions = {{"b-2", 4}},
                                                  .outdated_polls = 2,
                                                  .missed_polls = 1,
                                                  .deltas_too_slow = true};
    struct repository_state read;
    struct buffer encoded = {0};

    state_encode(&saved, &encoded);
    state_decode(buffer_bytes(&encoded), TRANSPORT_RRDP, &read);
    assert_memory_equal(&read, &saved, sizeof(read));
    state_decode(bytes_of(encoded.data, encoded.size - 1), TRANSPORT_RRDP, &read);
    assert_memory_equal(&read, &empty, sizeof(read));
    state_decode(buffer_bytes(&encoded), TRANSPORT_LOCAL, &read);
    assert_int_equal(read.status.last_attempt, 0);
    buffer_free(&encoded);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(local_addresses_are_told_from_their_public_neighbours),
        cmocka_unit_test(uris_that_could_mislead_a_file_system_or_rsync_are_refused),
        cmocka_unit_test(origin_is_scheme_host_and_port),
        cmocka_unit_test(module_is_the_first_segment_of_the_path),
        cmocka_unit_test(pauses_double_after_failures_up_to_the_limit),
        cmocka_unit_test(the_fallback_comes_between_half_of_its_delay_and_all_of_it),
        cmocka_unit_test(a_state_of_version_1_is_read),
        cmocka_unit_test(four_former_sessions_are_remembered),
        cmocka_unit_test(state_comes_back_whole_or_not_at_all),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
