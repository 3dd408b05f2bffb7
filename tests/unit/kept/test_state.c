#include "tests/unit/kept/scratch.h"

#include "common/array.h"
#include "common/file.h"
#include "dataplane/kept/checksum.h"
#include "dataplane/kept/log.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/ptrace.h>
#include <sys/resource.h>
#include <sys/wait.h>

enum {
    LOGS = 2
};

/* What the logs should hold after some rounds of seeded changes. */
struct model {
    struct random random;
    uint32_t round, longest;
    struct buffer logs[LOGS];
    uint64_t heads[LOGS];
};

static void model_free(struct model *model)
{
    for (size_t i = 0; i < LOGS; i++)
        buffer_free(&model->logs[i]);
}

/* Changes the model, and the state if there is one. */
static void change(struct model *model, struct kept_state *state)
{
    size_t which = random_below(&model->random, LOGS), kind = random_below(&model->random, 4);
    struct buffer *bytes = &model->logs[which];
    struct kept_log *log = state ? kept_state_log(state, (enum kept_log_name)which) : NULL;
    size_t at = random_below(&model->random, bytes->size + 1);
    uint8_t value = (uint8_t)random_next(&model->random);

    if (kind == 0) {
        buffer_consume(bytes, at);
        model->heads[which] += at;
        if (log)
            kept_log_drop(log, model->heads[which]);
    } else if (kind == 1 && at < bytes->size) {
        bytes->data[at] = value;
        if (log)
            kept_log_change(log, kept_log_peek(log, model->heads[which] + at).data, value);
    } else {
        size_t size = 1 + random_below(&model->random, model->longest);

        assert_true(buffer_reserve(bytes, size));
        memset(bytes->data + bytes->size, value, size);
        if (log)
            kept_log_append(log, bytes_of(bytes->data + bytes->size, size));
        bytes->size += size;
    }
}

static void run_round(struct model *model, struct kept_state *state)
{
    for (int i = 0; i < 5; i++)
        change(model, state);
    model->round++;
    if (state)
        assert_true(kept_state_commit(state, bytes_of(&model->round, sizeof(model->round))));
}

static void assert_matches(struct kept_state *state, const struct model *model)
{
    for (size_t i = 0; i < LOGS; i++) {
        struct kept_log *log = kept_state_log(state, (enum kept_log_name)i);
        struct buffer bytes = {0};

        kept_log_read(log, &bytes);
        assert_int_equal(kept_log_head(log), model->heads[i]);
        assert_true(bytes_equal(buffer_bytes(&bytes), buffer_bytes(&model->logs[i])));
        buffer_free(&bytes);
    }
}

static struct kept_state *create(struct scratch *scratch)
{
    struct error error;
    struct kept_state *state = kept_state_create(scratch->folder, &error);

    assert_ok(state, error);
    return state;
}

static struct kept_state *try_open(struct scratch *scratch, uint64_t number, uint32_t *round,
                                   struct error *error)
{
    struct buffer snapshot = {0};
    struct kept_state *state = kept_state_open(scratch->folder, number, &snapshot, error);

    if (round && snapshot.size == sizeof(*round))
        memcpy(round, snapshot.data, sizeof(*round));
    buffer_free(&snapshot);
    return state;
}

/* Leaves a session for a successor, and gives its number. */
static uint64_t leave_session(struct scratch *scratch)
{
    struct kept_state *state = create(scratch);
    uint64_t number = kept_state_number(state);

    assert_true(kept_state_commit(state, bytes_of(&(uint32_t){7}, sizeof(uint32_t))));
    kept_state_close(state);
    return number;
}

struct file_path {
    char text[128];
};

static struct file_path path_of(const struct scratch *scratch, uint64_t number)
{
    struct file_path path;

    snprintf(path.text, sizeof(path.text), "%s/%ju", scratch->path, (uintmax_t)number);
    return path;
}

static void write_session(const struct scratch *scratch, struct bytes content)
{
    int fd = open(path_of(scratch, 1).text, O_WRONLY | O_CREAT | O_TRUNC, 0600);

    assert_true(file_write_all(fd, content));
    close(fd);
}

static void assert_refused(struct scratch *scratch, uint64_t number, const char *reason)
{
    struct error error;

    assert_null(try_open(scratch, number, NULL, &error));
    assert_contains(error.text, reason);
    assert_int_not_equal(access(path_of(scratch, number).text, F_OK), 0);
}

static void assert_accepted(struct scratch *scratch, uint64_t number)
{
    struct error error;
    struct kept_state *state = try_open(scratch, number, NULL, &error);

    assert_ok(state, error);
    assert_true(kept_state_commit(state, bytes_of(NULL, 0)));
    kept_state_close(state);
}

TEST(the_checksum_is_the_sum_of_weighted_bytes)
{
    struct random random = {1};
    uint8_t bytes[300];

    random_fill(&random, bytes, sizeof(bytes));
    for (size_t start = 0; start < 40; start++) {
        uint64_t sum = 0;

        for (size_t end = start; end < sizeof(bytes); end++) {
            assert_int_equal(kept_checksum(bytes, start, end), sum);
            sum += bytes[end] * kept_weight(end);
        }
    }
}

TEST(a_successor_finds_the_last_commit_and_the_file_stays_bounded)
{
    struct scratch scratch = scratch_create();
    struct model model = {.random = {2}, .longest = 40000};
    struct kept_state *kept = create(&scratch);
    struct error error;
    uint32_t round = 0;

    for (int life = 0; life < 200; life++) {
        for (int i = 0; i < 10; i++)
            run_round(&model, kept);

        /* More changes in place than the first block of notes holds, and no commit. */
        struct kept_log *log = kept_state_log(kept, 0);

        for (size_t at = 0; at < min_size(model.logs[0].size, 2000); at++)
            kept_log_change(log, kept_log_peek(log, model.heads[0] + at).data, (uint8_t)at);
        kept_log_drop(log, kept_log_tail(log));
        kept_log_append(log, buffer_bytes(&model.logs[1]));
        kept_state_close(kept);
        scratch_reopen(&scratch);
        assert_ok(kept = try_open(&scratch, 1, &round, &error), error);
        assert_int_equal(round, model.round);
        assert_matches(kept, &model);
    }
    assert_in_range(kept_state_bytes(kept), 1, 4 << 20);
    kept_state_delete(kept);
    model_free(&model);
    scratch_remove(&scratch);
}

/* The file of a process that is stopped is what a successor would find if it were killed there. */
TEST(a_commit_is_atomic_at_every_instruction)
{
    enum {
        WARM_ROUNDS = 3,
        ROUNDS = 8
    };
    struct scratch scratch = scratch_create(), copy = scratch_create();
    struct model model = {.random = {3}, .longest = 1500};
    struct kept_state *kept = create(&scratch);
    struct buffer last = {0};
    struct error error;
    size_t images = 0;
    int status;

    while (model.round < WARM_ROUNDS)
        run_round(&model, kept);

    pid_t child = fork();

    if (child == 0) {
        if (ptrace(PTRACE_TRACEME, 0, NULL, NULL) == 0 && raise(SIGSTOP) == 0)
            while (model.round < ROUNDS)
                run_round(&model, kept);
        _exit(0);
    }

    const struct kept_memory *memory = kept_state_log(kept, 0)->memory;
    struct stat file;

    while (waitpid(child, &status, 0) == child && WIFSTOPPED(status)) {
        assert_int_equal(fstat(memory->pages.fd, &file), 0);

        struct bytes image = bytes_of(memory->pages.base, (size_t)file.st_size);
        uint32_t round = 0;

        if (!bytes_equal(image, buffer_bytes(&last))) {
            last.size = 0;
            buffer_append(&last, image.data, image.size);
            write_session(&copy, image);

            struct kept_state *found = try_open(&copy, 1, &round, &error);

            assert_ok(found, error);
            assert_in_range(round, model.round, model.round + 1);
            if (round > model.round)
                run_round(&model, NULL);
            assert_matches(found, &model);
            kept_state_delete(found);
            images++;
        }
        assert_int_equal(ptrace(PTRACE_SINGLESTEP, child, NULL, NULL), 0);
    }
    assert_int_equal(model.round, ROUNDS);
    assert_true(images > 100);
    kept_state_close(kept);
    buffer_free(&last);
    model_free(&model);
    scratch_remove(&copy);
    scratch_remove(&scratch);
}

TEST(damage_is_refused_unless_it_changes_nothing)
{
    struct scratch scratch = scratch_create();
    struct model model = {.random = {4}, .longest = 6000};
    struct kept_state *kept = create(&scratch);
    struct random random = {5};
    struct buffer sound = {0}, damaged = {0};
    struct error error;
    size_t refused = 0;

    while (model.round < 20)
        run_round(&model, kept);
    kept_state_close(kept);
    assert_ok(file_read(path_of(&scratch, 1).text, SIZE_MAX / 2, &sound, &error), error);
    for (int trial = 0; trial < 3000; trial++) {
        size_t block = random_below(&random, sound.size / KEPT_BLOCK_MIN) * KEPT_BLOCK_MIN;
        size_t places[] = {random_below(&random, sizeof(struct kept_header)),
                           block + random_below(&random, sizeof(struct kept_block_header)),
                           random_below(&random, sound.size)};
        uint32_t round = 0;

        damaged.size = 0;
        buffer_append(&damaged, sound.data, sound.size);
        damaged.data[places[trial % 3]] ^= (uint8_t)(1 << random_below(&random, 8));
        write_session(&scratch, bytes_of(damaged.data, trial % 50 ? damaged.size : block));
        kept = try_open(&scratch, 1, &round, &error);
        refused += !kept;
        if (kept) {
            assert_int_equal(round, model.round);
            assert_matches(kept, &model);
            kept_state_delete(kept);
        }
    }
    assert_true(refused > 500);
    buffer_free(&sound);
    buffer_free(&damaged);
    model_free(&model);
    scratch_remove(&scratch);
}

TEST(another_version_and_a_state_without_a_commit_are_refused)
{
    struct scratch scratch = scratch_create();
    int fd = open(path_of(&scratch, leave_session(&scratch)).text, O_WRONLY);

    assert_int_equal(pwrite(fd, &(uint32_t){99}, 4, offsetof(struct kept_header, version)), 4);
    close(fd);
    kept_state_close(create(&scratch));
    scratch_reopen(&scratch);
    assert_refused(&scratch, 1, "version 99");
    assert_refused(&scratch, 2, "no sound commit");
    scratch_remove(&scratch);
}

TEST(what_others_could_reach_is_refused)
{
    struct scratch scratch = scratch_create();
    struct stat status;

    assert_int_equal(chmod(path_of(&scratch, leave_session(&scratch)).text, 0640), 0);
    leave_session(&scratch);
    scratch_reopen(&scratch);
    assert_refused(&scratch, 1, "not private");
    assert_int_equal(chmod(scratch.path, 0777), 0);
    scratch_reopen(&scratch);
    assert_refused(&scratch, 2, "other users could write");
    assert_int_equal(stat(scratch.path, &status), 0);
    assert_int_equal(status.st_mode & 0777, 0700);
    scratch_remove(&scratch);
}

TEST(sessions_wait_from_the_last_sign_of_life_and_no_longer)
{
    struct scratch scratch = scratch_create();
    struct error error;
    uint32_t round = 0;
    size_t count;

    leave_session(&scratch);
    leave_session(&scratch);
    leave_session(&scratch);
    kept_folder_touch(scratch.folder, 5000);
    scratch.now = 5000 + SCRATCH_KEEP_MS;
    scratch_reopen(&scratch);
    assert_int_equal(kept_folder_inherited(scratch.folder, &count)[2], 3);
    assert_int_equal(count, 3);
    assert_accepted(&scratch, 1);

    scratch.now += SCRATCH_KEEP_MS + 1;
    scratch_reopen(&scratch);
    assert_null(try_open(&scratch, 2, &round, &error));
    assert_contains(error.text, "no successor came");
    assert_int_equal(round, 7);

    /* The next owner is in time for this one's sessions, but not for those. */
    assert_int_equal(leave_session(&scratch), 4);
    scratch_reopen(&scratch);
    assert_refused(&scratch, 3, "gave it up");
    assert_accepted(&scratch, 4);
    scratch_remove(&scratch);
}

TEST(a_folder_has_one_owner)
{
    struct scratch scratch = scratch_create();
    struct error error;

    assert_null(kept_folder_open(scratch.path, SCRATCH_KEEP_MS, 0, &error));
    assert_contains(error.text, "another process");
    scratch_remove(&scratch);
}

/* A successor takes over sessions 1 and 2, and gets the signal while it works on one, or on none.
 */
static void end_a_successor(struct scratch *scratch, int signal_number, uint64_t working_on,
                            int64_t lifetime)
{
    int status;

    kept_folder_close(scratch->folder);
    scratch->folder = NULL;

    pid_t child = fork();

    if (child == 0) {
        struct kept_state *states[3] = {0};
        struct error error;

        setrlimit(RLIMIT_CORE, &(struct rlimit){0});
        signal(signal_number, SIG_DFL);
        scratch->folder = kept_folder_open(scratch->path, SCRATCH_KEEP_MS, 0, &error);
        kept_folder_note_crashes(scratch->folder);
        for (uint64_t number = 1; number <= 2; number++) {
            states[number] = try_open(scratch, number, NULL, &error);
            if (!states[number] || !kept_state_commit(states[number], bytes_of(NULL, 0)))
                _exit(1);
        }
        kept_folder_touch(scratch->folder, lifetime);
        if (working_on)
            kept_state_begin(states[working_on]);
        raise(signal_number);
        _exit(1);
    }
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_true(WIFSIGNALED(status) && WTERMSIG(status) == signal_number);
}

TEST(a_session_that_crashed_two_successors_is_refused_and_no_other)
{
    struct scratch scratch = scratch_create();

    leave_session(&scratch);
    leave_session(&scratch);
    for (int i = 0; i < 4; i++)
        end_a_successor(&scratch, SIGKILL, 1, 0);
    for (int i = 0; i < 4; i++)
        end_a_successor(&scratch, SIGSEGV, 1, KEPT_PROBATION_MS);
    end_a_successor(&scratch, SIGABRT, 0, 0);
    end_a_successor(&scratch, SIGSEGV, 1, 0);
    scratch_reopen(&scratch);
    assert_refused(&scratch, 1, "2 successors crashed");
    assert_accepted(&scratch, 2);
    scratch_remove(&scratch);
}

TEST(a_session_that_no_successor_gets_through_is_refused)
{
    struct scratch scratch = scratch_create();
    struct error error;

    leave_session(&scratch);
    for (int i = 0; i < KEPT_MAX_INTERRUPTIONS; i++) {
        struct kept_state *kept = try_open(&scratch, 1, NULL, &error);

        assert_ok(kept, error);
        kept_state_close(kept);
    }
    assert_refused(&scratch, 1, "ended while they read it");
    scratch_remove(&scratch);
}

TEST(a_file_that_cannot_grow_fails_the_commit)
{
    static const uint8_t bytes[1 << 20];
    struct scratch scratch = scratch_create();
    struct kept_state *kept = create(&scratch);
    struct rlimit before;

    signal(SIGXFSZ, SIG_IGN);
    getrlimit(RLIMIT_FSIZE, &before);
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){100000, before.rlim_max});
    kept_log_append(kept_state_log(kept, 0), bytes_of(bytes, sizeof(bytes)));
    setrlimit(RLIMIT_FSIZE, &before);
    assert_false(kept_state_commit(kept, bytes_of(NULL, 0)));
    kept_state_delete(kept);
    scratch_remove(&scratch);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_checksum_is_the_sum_of_weighted_bytes),
        cmocka_unit_test(a_successor_finds_the_last_commit_and_the_file_stays_bounded),
        cmocka_unit_test(a_commit_is_atomic_at_every_instruction),
        cmocka_unit_test(damage_is_refused_unless_it_changes_nothing),
        cmocka_unit_test(another_version_and_a_state_without_a_commit_are_refused),
        cmocka_unit_test(what_others_could_reach_is_refused),
        cmocka_unit_test(sessions_wait_from_the_last_sign_of_life_and_no_longer),
        cmocka_unit_test(a_folder_has_one_owner),
        cmocka_unit_test(a_session_that_crashed_two_successors_is_refused_and_no_other),
        cmocka_unit_test(a_session_that_no_successor_gets_through_is_refused),
        cmocka_unit_test(a_file_that_cannot_grow_fails_the_commit),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
