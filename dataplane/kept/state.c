#include "dataplane/kept/state.h"

#include "dataplane/kept/checksum.h"
#include "dataplane/kept/log.h"
#include "dataplane/kept/owner.h"

#include <assert.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

static_assert(sizeof(struct kept_header) <= KEPT_BLOCK_MIN, "the header has one block");

struct kept_state {
    struct kept_folder *folder; /* NULL if it is private, or once its file has been deleted */
    uint64_t number;
    struct kept_memory memory;
    struct kept_log logs[KEPT_LOGS];
};

static struct kept_state *new_state(struct kept_folder *folder, uint64_t number,
                                    struct error *error)
{
    struct kept_state *state = calloc(1, sizeof(*state));

    if (!state) {
        error_set(error, "out of memory");
        return NULL;
    }
    state->folder = folder;
    state->number = number;
    state->memory.end = KEPT_BLOCK_MIN;
    for (size_t i = 0; i < KEPT_LOGS; i++)
        state->logs[i].memory = &state->memory;
    return state;
}

static int open_file(const struct kept_state *state, int flags)
{
    return openat(state->folder->fd, kept_file_name(state->number).text,
                  O_RDWR | O_NOFOLLOW | O_CLOEXEC | flags, S_IRUSR | S_IWUSR);
}

struct kept_state *kept_state_create(struct kept_folder *folder, struct error *error)
{
    if (!folder)
        return new_state(NULL, 0, error);

    uint64_t number = __atomic_fetch_add(&folder->owner->next_number, 1, __ATOMIC_RELAXED);
    struct kept_state *state = new_state(folder, number, error);

    if (!state)
        return NULL;

    int fd = open_file(state, O_CREAT | O_EXCL);

    if (fd < 0 || !pages_map_file(&state->memory.pages, fd, 0) ||
        !pages_grow(&state->memory.pages, KEPT_BLOCK_MIN)) {
        error_set_errno(error, "cannot create %s/%s", folder->path, kept_file_name(number).text);
        kept_state_delete(state);
        return NULL;
    }

    struct kept_header *header = kept_memory_header(&state->memory);

    memcpy(header->magic, KEPT_STATE_MAGIC, KEPT_MAGIC_SIZE);
    header->version = KEPT_FORMAT_VERSION;
    return state;
}

static uint64_t checksum_of_commit(const struct kept_commit *commit)
{
    return ~kept_checksum((const uint8_t *)commit, 0, offsetof(struct kept_commit, checksum));
}

bool kept_state_commit(struct kept_state *state, struct bytes snapshot)
{
    struct kept_log *snapshots = &state->logs[KEPT_SNAPSHOTS];

    if (kept_memory_is_private(&state->memory))
        return !state->memory.failed;
    kept_log_drop(snapshots, kept_log_tail(snapshots));
    kept_log_append(snapshots, snapshot);
    if (state->memory.failed)
        return false;

    struct kept_header *header = kept_memory_header(&state->memory);
    uint32_t serial = (uint32_t)(header->progress >> 32) + 1;
    struct kept_commit *commit = &header->commits[serial % 2];

    commit->number = state->number;
    commit->serial = serial;
    for (size_t i = 0; i < KEPT_LOGS; i++)
        kept_log_describe(&state->logs[i], &commit->logs[i]);
    commit->checksum = checksum_of_commit(commit);
    kept_set_progress(header, (uint64_t)serial << 32);

    /* Damage to `progress` must not bring the commit before this one back. */
    header->commits[(serial + 1) % 2].number = 0;
    header->interruptions = 0;
    for (size_t i = 0; i < KEPT_LOGS; i++)
        kept_log_release_dropped(&state->logs[i]);
    kept_folder_work_on(0);
    return true;
}

static bool check_file(int fd, size_t *size, struct error *error)
{
    struct stat status;

    if (fstat(fd, &status) != 0 || !S_ISREG(status.st_mode) || status.st_uid != geteuid() ||
        status.st_nlink != 1 || status.st_mode & (S_IRWXG | S_IRWXO))
        return fail(error, "its file is not private to this user");
    *size = (size_t)status.st_size;
    return (*size && *size % KEPT_BLOCK_MIN == 0) ||
           fail(error, "it is damaged: its file has %zu bytes", *size);
}

static bool map_file(struct kept_state *state, struct error *error)
{
    int fd = open_file(state, 0);

    if (fd < 0)
        return fail_errno(error, "its file cannot be opened");
    if (!check_file(fd, &state->memory.end, error)) {
        close(fd);
        return false;
    }
    if (!pages_map_file(&state->memory.pages, fd, state->memory.end))
        return fail_errno(error, "its file cannot be mapped");

    const struct kept_header *header = kept_memory_header(&state->memory);

    if (memcmp(header->magic, KEPT_STATE_MAGIC, KEPT_MAGIC_SIZE) != 0)
        return fail(error, "it is damaged: its file has no header");
    return header->version == KEPT_FORMAT_VERSION ||
           fail(error, "its format has version %u, and this release reads %u", header->version,
                KEPT_FORMAT_VERSION);
}

/* Counts what became of the last owner, if that was a successor too, and then this attempt. */
static void count_attempt(struct kept_state *state)
{
    struct kept_header *header = kept_memory_header(&state->memory);
    const struct kept_owner *last = &state->folder->last_owner;

    if (!last->crashed || last->alive - last->started >= KEPT_PROBATION_MS)
        header->crashes = 0;
    else if (header->successors && (!last->crashed_on || last->crashed_on == state->number))
        header->crashes++;
    header->successors++;
    header->interruptions++;
    kept_order_stores();
}

/* Frees all that lies in no log. */
static bool find_free_blocks(struct kept_state *state, struct error *error)
{
    size_t count = state->memory.pages.size / KEPT_BLOCK_MIN;
    bool *used = calloc(count, sizeof(*used)), apart = true;

    if (!used)
        return fail_memory(error);
    for (const struct kept_log *log = state->logs; log < state->logs + KEPT_LOGS; log++) {
        for (size_t i = 0; apart && i < log->block_count; i++) {
            bool *first = used + log->blocks[i].offset / KEPT_BLOCK_MIN;

            apart = !memchr(first, true, log->blocks[i].size / KEPT_BLOCK_MIN);
            memset(first, true, log->blocks[i].size / KEPT_BLOCK_MIN);
        }
    }
    for (size_t start = 1, end = 1; apart && start < count; start = ++end) {
        while (end < count && !used[end])
            end++;
        if (end == count)
            state->memory.end = start * KEPT_BLOCK_MIN;
        else
            kept_memory_release(&state->memory, start * KEPT_BLOCK_MIN,
                                (end - start) * KEPT_BLOCK_MIN);
    }
    free(used);
    return apart || fail(error, "two blocks overlap");
}

static bool load_last_commit(struct kept_state *state, struct error *error)
{
    const struct kept_header *header = kept_memory_header(&state->memory);
    uint64_t serial = header->progress >> 32;
    const struct kept_commit *commit = &header->commits[serial % 2];

    if (commit->number != state->number || commit->serial != serial ||
        commit->checksum != checksum_of_commit(commit))
        return fail(error, "it has no sound commit");
    if (!kept_memory_roll_back(&state->memory))
        return fail(error, "its last changes cannot be undone");
    for (size_t i = 0; i < KEPT_LOGS; i++)
        if (!kept_log_load(&state->logs[i], &commit->logs[i], error))
            return false;
    return find_free_blocks(state, error);
}

static bool take_over(struct kept_state *state, struct buffer *snapshot, struct error *error)
{
    if (!map_file(state, error))
        return false;

    const struct kept_header *header = kept_memory_header(&state->memory);

    if (header->interruptions >= KEPT_MAX_INTERRUPTIONS)
        return fail(error, "%u successors ended while they read it", header->interruptions);
    count_attempt(state);
    if (!load_last_commit(state, error))
        return fail_within(error, "it is damaged");
    kept_log_read(&state->logs[KEPT_SNAPSHOTS], snapshot);
    if (snapshot->failed)
        return fail_memory(error);
    if (state->number < state->folder->owner->first_usable)
        return fail(error, "%s", state->folder->given_up);
    return header->crashes < KEPT_MAX_CRASHES ||
           fail(error, "%u successors crashed on it", header->crashes);
}

struct kept_state *kept_state_open(struct kept_folder *folder, uint64_t number,
                                   struct buffer *snapshot, struct error *error)
{
    struct kept_state *state = new_state(folder, number, error);

    if (!state)
        return NULL;
    kept_state_begin(state);
    if (take_over(state, snapshot, error))
        return state;
    kept_state_delete(state);
    return NULL;
}

uint64_t kept_state_number(const struct kept_state *state)
{
    return state->number;
}

struct kept_log *kept_state_log(struct kept_state *state, enum kept_log_name name)
{
    return &state->logs[name];
}

void kept_state_begin(struct kept_state *state)
{
    kept_folder_work_on(state->number);
}

size_t kept_state_bytes(const struct kept_state *state)
{
    return state->memory.pages.size;
}

void kept_state_close(struct kept_state *state)
{
    if (!state)
        return;
    pages_close(&state->memory.pages);
    for (size_t i = 0; i < KEPT_LOGS; i++)
        free(state->logs[i].blocks);
    free(state);
    kept_folder_work_on(0);
}

bool kept_state_delete_step(struct kept_state *state)
{
    if (!state)
        return true;
    if (state->folder)
        kept_folder_delete(state->folder, state->number);
    state->folder = NULL;
    if (!pages_shrink_step(&state->memory.pages))
        return false;
    kept_state_close(state);
    return true;
}

void kept_state_delete(struct kept_state *state)
{
    while (!kept_state_delete_step(state))
        continue;
}
