#include "ctrl/service/status_client.h"

#include "common/array.h"
#include "common/log.h"
#include "common/permission.h"
#include "common/text.h"
#include "ctrl/service/http_request.h"
#include "ctrl/service/run_dir.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
    HEAD_LINE_MAX = 256
};

/* Reads up to the body. Gives the HTTP status, or 0 if the answer ends before that. */
static unsigned long read_head(FILE *answer)
{
    char line[HEAD_LINE_MAX];
    const char *code = fgets(line, sizeof(line), answer) ? strchr(line, ' ') : NULL;
    unsigned long status = code ? strtoul(code, NULL, 10) : 0;

    while (status && fgets(line, sizeof(line), answer))
        if (strcmp(line, "\r\n") == 0)
            return status;
    return 0;
}

static bool exchange(const struct status_request *request, FILE *answer, struct status_tally *tally,
                     struct error *error)
{
    char head[HTTP_HEAD_MAX];
    int size = snprintf(head, sizeof(head), "GET %s HTTP/1.0\r\n\r\n", request->target);
    struct timeval patience = {.tv_sec = request->timeout, .tv_usec = 1};
    int fd = fileno(answer);

    if (fcntl(fd, F_SETFL, 0) != 0 ||
        setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience)) != 0 ||
        send(fd, head, min_size((size_t)size, sizeof(head) - 1), MSG_NOSIGNAL) != size)
        return fail_errno(error, "cannot ask");

    unsigned long status = read_head(answer);

    if (status == STATUS_NOT_FOUND)
        return true;
    if (status == STATUS_OK ? request->read_answer(request->context, answer, error)
                            : fail(error, "the answer is not a status")) {
        tally->answered++;
        return true;
    }
    return ferror(answer) ? fail(error, "no answer within %u s", request->timeout) : false;
}

static bool ask(const struct status_request *request, int folder, const char *name,
                const char *path, struct status_tally *tally, struct error *error)
{
    int fd = run_dir_connect(folder, name);

    /* Nobody listens on what a killed process left. */
    if (fd < 0)
        return errno == ECONNREFUSED || errno == ENOENT ||
               fail_on_path(error, path, "cannot connect");

    FILE *answer = fdopen(fd, "r");

    if (!answer) {
        close(fd);
        return fail_memory(error);
    }

    bool good = exchange(request, answer, tally, error);

    fclose(answer);
    return good;
}

static void report(const struct status_request *request, enum log_level level, const char *text)
{
    if (request->note_problem)
        request->note_problem(request->context, text);
    else
        log_message(level, "%s", text);
}

static int is_status_socket(const struct dirent *entry)
{
    return text_ends_with(entry->d_name, STATUS_SOCKET_SUFFIX);
}

static void ask_in_folder(const struct status_request *request, const struct run_dir *dir,
                          struct status_tally *tally)
{
    struct error error;
    struct dirent **entries = NULL;
    int folder = run_dir_open(dir, &error);

    if (folder < 0) {
        if (errno != ENOENT)
            report(request, LOG_LEVEL_WARNING, error.text);
        return;
    }

    int count = scandirat(folder, ".", &entries, is_status_socket, versionsort);

    if (count < 0) {
        fail_on_path(&error, dir->path, "%s", dir->path);
        report(request, LOG_LEVEL_WARNING, error.text);
    }
    for (int i = 0; i < count; i++) {
        char path[sizeof(dir->path) + sizeof(entries[i]->d_name)];
        bool is_wanted =
            !request->data_planes_only || !text_starts_with(entries[i]->d_name, "run-");

        snprintf(path, sizeof(path), "%s/%s", dir->path, entries[i]->d_name);
        if (is_wanted && !ask(request, folder, entries[i]->d_name, path, tally, &error)) {
            error_prefix(&error, "%s", path);
            report(request, LOG_LEVEL_ERROR, error.text);
            tally->failed++;
        }
        free(entries[i]);
    }
    free(entries);
    close(folder);
}

struct status_tally status_ask_all(const struct status_request *request)
{
    struct status_tally tally = {0};
    struct run_dirs dirs;

    run_dirs_list(&dirs, request->run_dir);
    for (size_t i = 0; i < dirs.count; i++)
        ask_in_folder(request, &dirs.items[i], &tally);
    return tally;
}
