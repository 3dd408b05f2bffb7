/* The table as a file: damage, generations, and readers in other processes. */
#include "common/array.h"
#include "common/buffer.h"
#include "dataplane/trie/table.h"
#include "dataplane/trie/watch.h"
#include "tests/unit/trie/sets.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#define TABLE "table"

enum {
    PREFIXES = 2000,
    READERS = 2,
    LAST_ORIGIN = 4000000
};

static struct prefix numbered_prefix(uint32_t number)
{
    return prefix_make(FAMILY_IPV4, (uint8_t[]){10, number >> 8, number & 0xff}, 24);
}

/* A table in which one AS holds every prefix. */
static void publish(uint32_t origin)
{
    struct payloads set = {0};
    struct error error;

    for (uint32_t i = 0; i < PREFIXES; i++)
        assert_true(payloads_add_vrp(&set, &(struct vrp){numbered_prefix(i), 24, origin, {0}}));
    assert_ok(table_publish(&set, (struct table_validity){1000, 2000}, TABLE, &error), error);
    payloads_free(&set);
}

/* The AS that holds every prefix, or 0 if the table is a mixture. */
static uint32_t holder(const struct rov_table *table)
{
    struct rov_vrp first;

    if (!rov_table_vrp(table, 0, &first))
        return 0;
    for (uint32_t i = 0; i < PREFIXES; i++) {
        struct rov_route route = {{10, i >> 8, i & 0xff}, first.asn, 4, 24};

        if (rov_validate(table, &route) != ROV_VALID)
            return 0;
    }
    return first.asn;
}

static struct rov_table *open_table(void)
{
    struct rov_table *table;

    assert_int_equal(rov_table_open(TABLE, &table), 0);
    return table;
}

static void overwrite(const void *bytes, size_t size)
{
    FILE *file = fopen(TABLE, "w");

    assert_int_equal(fwrite(bytes, 1, size, file), size);
    fclose(file);
}

static int open_bytes(const void *bytes, size_t size)
{
    struct rov_table *table;

    unlink(TABLE);
    overwrite(bytes, size);

    int result = rov_table_open(TABLE, &table);

    assert_int_equal(table == NULL, result < 0);
    rov_table_close(table);
    return result;
}

static struct buffer small_image(struct random *random, struct payloads *set)
{
    struct buffer image = {0};

    *set = random_set(random, (struct shape){120, 2, 100});
    assert_true(payloads_add_aspa(set, &(struct aspa){1, 2, (uint32_t[]){2, 3}, {0}}));

    struct rov_table *table = compile_set(set);

    buffer_append(&image, table->image, table->size);
    if (!image.data)
        fail_test("out of memory");
    rov_table_close(table);
    return image;
}

TEST(a_reader_keeps_its_generation_and_learns_of_the_next)
{
    struct rov_table *copy;

    publish(1);

    struct rov_table *first = open_table();

    assert_int_equal(rov_table_open_copy(TABLE, &copy), 0);
    assert_false(rov_table_superseded(first) || rov_table_superseded(copy));
    publish(2);
    assert_true(rov_table_superseded(first) && rov_table_superseded(copy));
    assert_int_equal(holder(first), 1);

    struct rov_table *second = open_table();

    assert_false(rov_table_superseded(second));
    assert_int_equal(holder(second), 2);
    assert_int_equal(rov_table_generation(second), rov_table_generation(first) + 1);
    assert_int_equal(rov_table_created(second), 1000);
    assert_int_equal(rov_table_expires(second), 2000);
    rov_table_close(first);
    rov_table_close(second);
    rov_table_close(copy);
}

TEST(a_copy_survives_each_stage_of_its_file_being_overwritten)
{
    struct rov_table *copy, *other;

    publish(2);
    assert_int_equal(rov_table_open_copy(TABLE, &other), 0);
    publish(1);
    assert_int_equal(rov_table_open_copy(TABLE, &copy), 0);

    const size_t sizes[] = {0, 1, sizeof(struct table_header), other->size / 2, other->size};

    for (size_t i = 0; i < ARRAY_LEN(sizes); i++) {
        overwrite(other->image, sizes[i]);
        assert_true(rov_table_superseded(copy));
        assert_int_equal(holder(copy), 1);
    }
    overwrite(copy->image, copy->size);
    assert_false(rov_table_superseded(copy));
    rov_table_close(copy);
    rov_table_close(other);
}

TEST(a_closed_or_refused_copy_leaves_no_descriptor_open)
{
    int lowest_free = dup(STDERR_FILENO);
    struct rov_table *copy;

    close(lowest_free);
    publish(1);
    assert_int_equal(rov_table_open_copy(TABLE, &copy), 0);
    rov_table_close(copy);
    overwrite("junk", 4);
    assert_int_equal(rov_table_open_copy(TABLE, &copy), -EINVAL);
    assert_int_equal(dup(STDERR_FILENO), lowest_free);
    close(lowest_free);
}

TEST(the_next_writer_tells_the_readers_that_a_killed_one_missed)
{
    publish(1);

    struct rov_table *table = open_table();

    assert_int_equal(rename(TABLE, TABLE ".~old"), 0);
    publish(2);
    assert_true(rov_table_superseded(table));
    assert_int_not_equal(access(TABLE ".~old", F_OK), 0);
    rov_table_close(table);
}

TEST(a_damaged_or_foreign_file_is_refused)
{
    struct random random = {1};
    struct payloads set;
    struct buffer image = small_image(&random, &set);
    struct rov_table *table;

    assert_int_equal(open_bytes(image.data, image.size), 0);
    assert_int_equal(open_bytes("", 0), -EINVAL);
    assert_int_equal(open_bytes("ASN,IP Prefix\n", 14), -EINVAL);
    assert_int_equal(open_bytes(image.data, 20), -EBADMSG);
    assert_int_equal(open_bytes(image.data, image.size - 1), -EBADMSG);
    assert_int_equal(rov_table_open("missing", &table), -ENOENT);
    assert_int_equal(rov_table_open(".", &table), -EISDIR);
    for (size_t at = offsetof(struct table_header, checksum); at < image.size; at += 1 + at / 64) {
        image.data[at] ^= 1 << at % 8;
        assert_int_equal(open_bytes(image.data, image.size), -EBADMSG);
        image.data[at] ^= 1 << at % 8;
    }
    ((struct table_header *)image.data)->version++;
    assert_int_equal(open_bytes(image.data, image.size), -EPROTONOSUPPORT);
    buffer_free(&image);
    payloads_free(&set);
}

/* On the heap, where the address sanitizer sees any read outside of the image. */
static void use_in_place(const struct table_header *image, struct random *random,
                         const struct payloads *set)
{
    struct rov_table table;
    struct rov_route routes[64];
    struct rov_reason reasons[8];
    uint8_t states[64];

    table_borrow(&table, image, image->size);
    for (size_t i = 0; i < 64; i++)
        routes[i] = random_route(random, set);
    for (const struct table_engine *const *engine = table_engines; *engine; engine++) {
        if ((*engine)->supported())
            (*engine)->batch(&table, routes, 64, memset(states, 0xff, 64));
        for (size_t i = 0; (*engine)->supported() && i < 64; i++)
            assert_in_range(states[i], ROV_VALID, ROV_INVALID);
    }
    for (size_t i = 0; i < 64; i++)
        assert_in_range(rov_validate_blackhole(&table, &routes[i]), ROV_VALID, ROV_INVALID);
    if (rov_explain(&table, routes, reasons, 8))
        assert_true(strlen(reasons[0].vrp.trust_anchor) < image->size);
    assert_in_range(rov_verify_path(&table, (uint32_t[]){2, 1}, 2, ROV_UPSTREAM), 0, 2);
}

TEST(an_image_with_a_forged_checksum_is_refused_or_safe_to_use)
{
    struct random random = {2};
    struct payloads set;
    struct buffer image = small_image(&random, &set);
    struct table_header *forged = malloc(image.size);
    unsigned refused = 0, used = 0;

    for (int round = 0; round < 3000; round++) {
        memcpy(forged, image.data, image.size);
        for (int change = 0; change < 3; change++) {
            size_t span = random_chance(&random, 10) ? sizeof(*forged) : image.size;

            ((uint8_t *)forged)[random_below(&random, span)] = (uint8_t)random_next(&random);
        }
        forged->checksum = table_checksum(forged, image.size);
        if (table_verify(forged, image.size) < 0) {
            refused++;
        } else {
            use_in_place(forged, &random, &set);
            used++;
        }
    }
    assert_true(refused > 300 && used > 300);
    free(forged);
    buffer_free(&image);
    payloads_free(&set);
}

/* Follows the table until the last generation. A failure to open, or a mixture, is exit status 1.
 */
static void read_until_last(void)
{
    for (uint32_t origin = 0; origin != LAST_ORIGIN;) {
        struct rov_table *table;

        if (rov_table_open(TABLE, &table) < 0)
            _exit(1);
        do {
            origin = holder(table);
            usleep(200);
        } while (origin && origin != LAST_ORIGIN && !rov_table_superseded(table));
        if (origin == 0)
            _exit(1);
        rov_table_close(table);
    }
    _exit(0);
}

static pid_t start_writer(uint32_t first_origin)
{
    pid_t pid = fork();

    if (pid != 0)
        return pid;
    for (uint32_t origin = first_origin;; origin++)
        publish(origin);
}

static void kill_child(pid_t pid)
{
    int status;

    assert_true(pid > 0);
    kill(pid, SIGKILL);
    assert_int_equal(waitpid(pid, &status, 0), pid);
    assert_true(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
}

TEST(readers_see_whole_tables_while_writers_race_and_are_killed)
{
    struct random random = {3};
    pid_t readers[READERS];
    int status;

    publish(1);
    for (int i = 0; i < READERS; i++) {
        if ((readers[i] = fork()) == 0) {
            alarm(120);
            read_until_last();
        }
    }
    for (uint32_t round = 1; round <= 60; round++) {
        struct rov_table *before = open_table();
        pid_t writers[] = {start_writer(round * 10000), start_writer(round * 10000 + 5000)};

        while (round % 4 == 0 && !rov_table_superseded(before))
            usleep(100);
        usleep(random_below(&random, 10000));
        kill_child(writers[0]);
        kill_child(writers[1]);
        rov_table_close(before);
    }
    publish(LAST_ORIGIN);
    for (int i = 0; i < READERS; i++) {
        assert_int_equal(waitpid(readers[i], &status, 0), readers[i]);
        assert_int_equal(status, 0);
    }
}

TEST(a_watch_waits_for_a_table_and_outlives_its_overwriting)
{
    struct table_watch watch = {.path = TABLE};

    assert_null(table_watch_poll(&watch));
    publish(1);

    struct rov_table *first = table_watch_poll(&watch);

    assert_non_null(first);
    assert_null(table_watch_poll(&watch));
    overwrite("junk", 4);
    assert_null(table_watch_poll(&watch));
    assert_int_equal(holder(first), 1);
    publish(2);

    struct rov_table *second = table_watch_poll(&watch);

    assert_int_equal(holder(second), 2);
    rov_table_close(first);
    rov_table_close(second);
}

static int enter_folder(void **state)
{
    *state = strdup("/tmp/rovplane-test-XXXXXX");
    return mkdtemp(*state) ? chdir(*state) : -1;
}

/* Fails if a writer left anything but the table behind. */
static int leave_folder(void **state)
{
    int result = unlink(TABLE) | chdir("/") | rmdir(*state);

    free(*state);
    return result;
}

#define IN_FOLDER(test) cmocka_unit_test_setup_teardown(test, enter_folder, leave_folder)

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_FOLDER(a_reader_keeps_its_generation_and_learns_of_the_next),
        IN_FOLDER(a_copy_survives_each_stage_of_its_file_being_overwritten),
        IN_FOLDER(a_closed_or_refused_copy_leaves_no_descriptor_open),
        IN_FOLDER(the_next_writer_tells_the_readers_that_a_killed_one_missed),
        IN_FOLDER(a_damaged_or_foreign_file_is_refused),
        cmocka_unit_test(an_image_with_a_forged_checksum_is_refused_or_safe_to_use),
        IN_FOLDER(readers_see_whole_tables_while_writers_race_and_are_killed),
        IN_FOLDER(a_watch_waits_for_a_table_and_outlives_its_overwriting),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
