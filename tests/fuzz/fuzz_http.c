/*
 * All that a client sends on one HTTP connection. The answers must be well framed, JSON where they
 * say so, and the same however the requests were cut.
 */
#include "common/clock.h"
#include "ctrl/api/connection.h"
#include "ctrl/daemon/state.h"
#include "ctrl/service/status_server.h"
#include "dataplane/trie/compile.h"
#include "tests/fuzz/fuzz.h"

#include <fcntl.h>

/* The linker puts the functions below in place of the socket, the clock and the status server. */
static struct {
    struct cursor requests;
    size_t piece_size;
    struct buffer answers;
} client;

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
ssize_t __wrap_recv(int fd, void *to, size_t size, int flags)
{
    (void)fd, (void)flags;
    size = min_size(size, min_size(client.piece_size, client.requests.left));
    cursor_copy(&client.requests, to, size);
    return (ssize_t)size;
}

ssize_t __wrap_send(int fd, const void *data, size_t size, int flags)
{
    (void)fd, (void)flags;
    buffer_append(&client.answers, data, size);
    return (ssize_t)size;
}

int64_t __wrap_clock_wall(void)
{
    return 1;
}

void __wrap_status_server_write_status(const struct status_server *server, FILE *out)
{
    (void)server;
    fputs("{}\n", out);
}

void __wrap_status_server_write_metrics(const struct status_server *server, FILE *out)
{
    (void)server;
    fputs("up 1\n", out);
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

static struct buffer serve(struct bytes requests, size_t piece_size)
{
    static const struct http_settings settings = {.timeout = 3600};
    static struct payloads set;
    static struct snapshot snapshot = {.payloads = &set, .references = 1};
    static struct daemon_config config;
    static struct daemon_state state = {
        .lock = PTHREAD_MUTEX_INITIALIZER, .config = &config, .snapshot = &snapshot};
    static int always_ready;
    const struct http_source source = daemon_state_http_source(&state, NULL);
    struct error error;

    if (!snapshot.table) {
        set = sample_payloads(0);
        snapshot.table = table_compile(&set, (struct table_validity){0, TIME_NEVER}, &error);
        state.generation = rtr_generation_first(&set, 1, 1);
        always_ready = open("/dev/null", O_RDWR);
    }
    client.requests = cursor_over(requests);
    client.piece_size = piece_size;
    client.answers = (struct buffer){0};
    connection_serve(
        &(struct connection){.fd = always_ready, .settings = &settings, .source = &source});
    return client.answers;
}

static bool starts_with(struct bytes text, const char *start)
{
    return text.size >= strlen(start) && memcmp(text.data, start, strlen(start)) == 0;
}

/* Takes one answer, and says whether it is a success. Only a head tells that it answers HEAD. */
static bool take_answer(struct cursor *answers)
{
    struct bytes status = take_until(answers, '\n'), line;
    bool is_json = false, has_length = false;
    size_t length = 0;

    require(starts_with(status, "HTTP/1.1 "));
    while (!starts_with(line = take_until(answers, '\n'), "\r")) {
        require(line.size && memchr(line.data, ':', line.size) && line.data[line.size - 1] == '\r');
        is_json |= starts_with(line, "Content-Type: application/json");
        if (starts_with(line, "Content-Length: ")) {
            has_length = true;
            length = strtoul((const char *)line.data + strlen("Content-Length: "), NULL, 10);
        }
    }
    if (answers->left && !starts_with(cursor_rest(answers), "HTTP/1.1 ")) {
        struct bytes body = cursor_take(answers, has_length ? length : answers->left);

        require(!answers->overrun);
        if (is_json && has_length)
            require_json(body);
    }
    return starts_with(status, "HTTP/1.1 200");
}

bool fuzz_input(struct bytes input)
{
    struct buffer whole = serve(input, SIZE_MAX), cut = serve(input, 1 + input.size / 4);
    bool accepted = false;

    require(bytes_equal(buffer_bytes(&whole), buffer_bytes(&cut)));
    for (struct cursor answers = cursor_over(buffer_bytes(&whole)); answers.left;)
        accepted = take_answer(&answers);
    buffer_free(&whole);
    buffer_free(&cut);
    return accepted;
}
