/* What the workers use of ctrl/tagging, and the proxy's own tests do not reach. */
#include "tests/unit/unit.h"

#include "common/array.h"
#include "common/file.h"
#include "ctrl/tagging/config.h"
#include "ctrl/tagging/key_files.h"
#include "ctrl/tagging/sessions.h"

#include <pthread.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define SECRET "hunter2"
#define AO_KEY " hmac-sha-1-96 text:" SECRET "\n"
#define TEN_BYTES SECRET "..."

enum {
    PRODUCERS = 3,
    OFFERS = 20000
};

struct memory_file {
    int fd;
    char path[64];
};

static struct memory_file memory_file(const char *content)
{
    struct memory_file file = {.fd = memfd_create("test", 0)};

    assert_true(file_write_all(file.fd, bytes_of_string(content)));
    fchmod(file.fd, S_IRUSR | S_IWUSR);
    snprintf(file.path, sizeof(file.path), "/proc/self/fd/%d", file.fd);
    return file;
}

TEST(mistakes_in_key_files_are_named_and_never_quoted)
{
    static const struct {
        bool ao;
        const char *content, *message;
    } cases[] = {
        {false, "", "1 to 80 bytes"},
        {false, SECRET "\n" SECRET, "on one line"},
        {false, TEN_BYTES TEN_BYTES TEN_BYTES TEN_BYTES TEN_BYTES TEN_BYTES TEN_BYTES TEN_BYTES "!",
         "1 to 80 bytes"},
        {true, "# none\n", "holds no key"},
        {true, SECRET, ":1: a key starts with its ID"},
        {true, "1/256" AO_KEY, "starts with its ID"},
        {true, "\n1 " SECRET, ":2: the algorithm must be"},
        {true, "1 hmac-sha-1-96 " SECRET, "text: or hex:"},
        {true, "1 hmac-sha-1-96 hex:" SECRET, "hexadecimal"},
        {true, "1 hmac-sha-1-96 text:", "1 to 80 bytes"},
        {true, "1/2" AO_KEY "3/2" AO_KEY, ":2: an earlier key has the same ID"},
        {true,
         "1" AO_KEY "2" AO_KEY "3" AO_KEY "4" AO_KEY "5" AO_KEY "6" AO_KEY "7" AO_KEY "8" AO_KEY
         "9" AO_KEY,
         ":9: more keys than the limit"},
    };

    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        struct memory_file file = memory_file(cases[i].content);
        struct tcp_keys keys = {0};
        struct error error;

        assert_false(cases[i].ao ? option_ao_key_file(&keys, file.path, &error)
                                 : option_md5_key_file(&keys.md5, file.path, &error));
        assert_contains(error.text, cases[i].message);
        assert_null(strstr(error.text, SECRET));
        close(file.fd);
    }
}

/* Loads a config that has an MD5 key at its top, and ends with a neighbour that has an AO key. */
static bool load_with_keys(struct inline_config *config, const char *sections, struct error *error)
{
    struct memory_file md5 = memory_file(SECRET);
    struct memory_file ao = memory_file("1" AO_KEY);
    char text[1024];

    snprintf(text, sizeof(text), "md5-key-file = %s\n%sao-key-file = %s\n", md5.path, sections,
             ao.path);

    struct memory_file file = memory_file(text);
    char *argv[] = {"test", "--config", file.path};

    *config = (struct inline_config){.neighbour_options = tcp_ao_options};

    bool loaded = inline_config_load(config, ARRAY_LEN(argv), argv, error);

    close(md5.fd);
    close(ao.fd);
    close(file.fd);
    return loaded;
}

static const struct neighbour *find(const struct inline_config *config, const char *text)
{
    struct prefix address;
    struct error error;

    assert_ok(prefix_parse_loose(text, &address, &error), error);
    return inline_config_find(config, &address);
}

TEST(the_most_specific_neighbour_applies_and_else_the_defaults)
{
    struct inline_config config;
    struct error error;

    assert_ok(load_with_keys(&config,
                             "[neighbour 192.0.2.1]\n[neighbour ::/0]\n"
                             "[neighbour 192.0.2.0/24]\nmd5-key-file = none\n",
                             &error),
              error);
    assert_int_equal(find(&config, "192.0.2.1")->keys.md5.size, strlen(SECRET));
    assert_int_equal(find(&config, "192.0.2.2")->keys.ao_count, 1);
    assert_int_equal(find(&config, "2001:db8::1")->line, 3);
    assert_ptr_equal(find(&config, "192.0.3.1"), &config.defaults);
    inline_config_free(&config);
}

TEST(md5_and_ao_together_are_refused)
{
    struct inline_config config;
    struct error error;

    assert_false(load_with_keys(&config, "[neighbour 192.0.2.1]\n", &error));
    assert_contains(error.text, ":2: a session cannot have both");
    inline_config_free(&config);
}

static void offer(struct invalid_log *log, uint32_t number)
{
    struct prefix neighbour = {FAMILY_IPV4, {192, 0, 2, 1}, 32};
    struct tagger_route route = {
        .route = {.family = FAMILY_IPV4, .origin = number}, .path = &number, .path_length = 1};

    if (invalid_log_wants(log, 1))
        invalid_log_add(log, &neighbour, 0, &route);
}

/* Each line must be of one offer, and not a mix of two. */
static size_t count_lines(const struct memory_file *file)
{
    struct buffer content = {0};
    struct error error;
    size_t count = 0;

    assert_ok(file_read(file->path, SIZE_MAX, &content, &error), error);
    for (char *at = (char *)content.data;
         (at = memmem(at, content.size - (at - (char *)content.data), "\"origin\":", 9)); count++) {
        unsigned long origin = strtoul(strchr(at, ':') + 1, &at, 10);

        assert_int_equal(strtoul(strchr(at, '[') + 1, NULL, 10), origin);
    }
    buffer_free(&content);
    return count;
}

static struct invalid_log *open_log(struct memory_file *file, uint32_t rate)
{
    struct error error;
    struct invalid_log *log =
        invalid_log_open(&(struct invalid_log_settings){file->path, rate}, &error);

    assert_ok(log, error);
    return log;
}

TEST(the_log_allows_its_rate_and_saves_up_one_second_at_most)
{
    static const struct {
        uint64_t ms;
        size_t lines;
    } steps[] = {{5000, 10},  {5050, 10},  {5100, 10}, {5500, 11},
                 {99000, 15}, {99000, 25}, {99000, 25}};
    struct memory_file file = memory_file("");
    struct invalid_log *log = open_log(&file, 10);

    for (size_t i = 0; i < ARRAY_LEN(steps); i++) {
        for (uint32_t number = 1; number <= 50; number++)
            offer(log, number);
        invalid_log_flush(log, 0, steps[i].ms);
        assert_int_equal(count_lines(&file), steps[i].lines);
    }
    invalid_log_close(log);
    close(file.fd);
}

static void *produce(void *log)
{
    for (uint32_t number = 1; number <= OFFERS; number++) {
        offer(log, number);
        if (number % 1000 == 0)
            sched_yield();
    }
    return NULL;
}

TEST(threads_share_the_log_and_each_route_is_written_or_counted)
{
    struct memory_file file = memory_file("");
    struct invalid_log *log = open_log(&file, 64);
    pthread_t threads[PRODUCERS];
    uint64_t ms = 0;
    char text[1024];
    char expected[64];
    struct metrics metrics = {.out = fmemopen(text, sizeof(text), "w")};

    for (size_t i = 0; i < PRODUCERS; i++)
        assert_int_equal(pthread_create(&threads[i], NULL, produce, log), 0);
    for (size_t i = 0; i < PRODUCERS; i++)
        while (pthread_tryjoin_np(threads[i], NULL) != 0)
            invalid_log_flush(log, 0, ms += 1000);
    invalid_log_flush(log, 0, ms);
    invalid_log_write_metrics(log, &metrics);
    fclose(metrics.out);
    snprintf(expected, sizeof(expected), "suppressed_total %zu\n",
             PRODUCERS * OFFERS - count_lines(&file));
    assert_contains(text, expected);
    invalid_log_close(log);
    close(file.fd);
}

TEST(an_untagged_session_is_shown_with_its_reason_while_it_lives)
{
    struct prefix address = {FAMILY_IPV4, {192, 0, 2, 1}, 32};
    struct session_report session = {endpoint_make(&address, 1), endpoint_make(&address, 179),
                                     .name = "a\xff\n", .untagged = "no-key"};
    struct session_history history = {0};
    static char text[16384];

    session_history_add(&history, &session);
    for (size_t live = 0; live < 2; live++) {
        FILE *out = fmemopen(text, sizeof(text), "w");

        sessions_write_metrics(&(struct metrics){.out = out}, &history, &session, live);
        sessions_write_status(&(struct json){.out = out}, &session, live);
        fclose(out);
        assert_int_equal(!!strstr(text, "name=\"a\xef\xbf\xbd\\n\",reason=\"no-key\"} 1\n"), live);
        assert_int_equal(!!strstr(text, "\"state\":\"untagged\",\"reason\":\"no-key\""), live);
    }
    session_history_free(&history);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(mistakes_in_key_files_are_named_and_never_quoted),
        cmocka_unit_test(the_most_specific_neighbour_applies_and_else_the_defaults),
        cmocka_unit_test(md5_and_ao_together_are_refused),
        cmocka_unit_test(the_log_allows_its_rate_and_saves_up_one_second_at_most),
        cmocka_unit_test(threads_share_the_log_and_each_route_is_written_or_counted),
        cmocka_unit_test(an_untagged_session_is_shown_with_its_reason_while_it_lives),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
