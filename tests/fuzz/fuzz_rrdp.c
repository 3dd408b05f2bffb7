/*
 * The files of an RRDP server, with a form feed between them. Each is parsed whole and in pieces,
 * which must not matter. Then each notification file in turn is fetched into one store.
 *
 * A URL's last digit is the number of its file. In a notification file, "$3" stands for the hash of
 * file 3, so that a changed snapshot or delta still gets applied.
 */
#include "common/text.h"
#include "tests/fuzz/fuzz.h"
#include "validator/fetch/attempt.h"
#include "validator/fetch/https.h"
#include "validator/fetch/rrdp_parser.h"
#include "validator/store/reader.h"

#include <ftw.h>
#include <stdio.h>

#define NOTIFY "https://rrdp.example.net/notification.xml"

enum {
    FILES_MAX = 10,
    OBJECT_SIZE_MAX = 200,
    PIECE_SIZE = 61
};

struct reading {
    bool accepted;
    struct rrdp_version version;
    struct buffer trace;
    struct buffer last_uri, last_content;
    bool last_is_withdrawn;
};

/* It stands in for the connections to a server. */
struct fake_server {
    struct bytes files[FILES_MAX];
    struct buffer notification;
    const struct bytes *last_sent; /* snapshot or delta */
};

static bool note_element(void *context, const struct rrdp_element *element, struct error *error)
{
    struct reading *reading = context;

    (void)error;
    require(element->content.size <= OBJECT_SIZE_MAX);
    buffer_printf(&reading->trace, "%d %s ", element->kind, element->uri);
    buffer_append(&reading->trace, element->content.data, element->content.size);
    reading->last_uri.size = reading->last_content.size = 0;
    buffer_printf(&reading->last_uri, "%s", element->uri);
    buffer_append(&reading->last_content, element->content.data, element->content.size);
    reading->last_is_withdrawn = element->kind == RRDP_WITHDRAW;
    return true;
}

static bool mentions(struct bytes file, const char *word)
{
    return file.size && memmem(file.data, file.size, word, strlen(word));
}

static enum rrdp_kind kind_of(struct bytes file)
{
    if (mentions(file, "notification"))
        return RRDP_NOTIFICATION;
    return mentions(file, "snapshot") ? RRDP_SNAPSHOT : RRDP_DELTA;
}

static struct reading read_in_pieces(struct bytes input, enum rrdp_kind kind,
                                     struct rrdp_version version, size_t piece_size)
{
    struct reading reading = {.accepted = true};
    struct rrdp_file file = {kind, version, OBJECT_SIZE_MAX, note_element, .context = &reading};
    struct rrdp_parser *parser = rrdp_parser_new(&file);
    struct error error;

    for (struct cursor rest = cursor_over(input); reading.accepted && rest.left;)
        reading.accepted =
            rrdp_parser_feed(parser, cursor_take(&rest, min_size(rest.left, piece_size)), &error);
    reading.accepted = reading.accepted && rrdp_parser_finish(parser, &error);
    reading.version = file.version;
    rrdp_parser_free(parser);
    return reading;
}

static void reading_free(struct reading *reading)
{
    buffer_free(&reading->trace);
    buffer_free(&reading->last_uri);
    buffer_free(&reading->last_content);
}

static struct reading read_file(struct bytes file, enum rrdp_kind kind, struct rrdp_version version)
{
    struct reading whole = read_in_pieces(file, kind, version, SIZE_MAX);
    struct reading cut = read_in_pieces(file, kind, version, 1 + file.size % PIECE_SIZE);

    require(whole.accepted == cut.accepted);
    require(!whole.accepted || bytes_equal(buffer_bytes(&whole.trace), buffer_bytes(&cut.trace)));
    reading_free(&cut);
    return whole;
}

static void publish_notification(struct fake_server *server, struct bytes template)
{
    server->notification.size = 0;
    server->last_sent = NULL;
    for (struct cursor rest = cursor_over(template); rest.left;) {
        struct bytes text = take_until(&rest, '$');
        uint8_t hash[SHA256_SIZE];
        char digits[2 * SHA256_SIZE + 1];

        buffer_append(&server->notification, text.data, text.size);
        if (rest.left) {
            sha256(server->files[(uint8_t)(cursor_u8(&rest) - '0') % FILES_MAX], hash);
            hex_encode(digits, bytes_of(hash, sizeof(hash)));
            buffer_printf(&server->notification, "%s", digits);
        }
    }
}

bool __wrap_https_get(struct job *job, struct download *download, struct error *error) // NOLINT
{
    struct fake_server *server = (struct fake_server *)job->context->https;
    uint8_t number = download->url[strlen(download->url) - 1] - '0';

    if (download->validators)
        return download->consume(download->context, buffer_bytes(&server->notification), error);
    if (number >= FILES_MAX || !server->files[number].size)
        return fail(error, "not found");
    server->last_sent = &server->files[number];
    return download->consume(download->context, *server->last_sent, error);
}

/* The last element of the last file has the last word on its name. */
static void check_stored(struct store *store, const struct reading *reading)
{
    const char *name = (const char *)reading->last_uri.data;
    struct buffer stored = {0};
    struct error error;
    struct uri uri;

    if (!name || !uri_parse(name, &uri, &error) || !uri.is_rsync || text_ends_with(name, "/"))
        return;
    require(store_read_named(store, NOTIFY, name, &stored) != reading->last_is_withdrawn);
    require(bytes_equal(buffer_bytes(&stored), buffer_bytes(&reading->last_content)));
    require(store_check_reads(store, &error));
    buffer_free(&stored);
}

/* A fetch reaches the notification file's version, stops at a delta before it, or changes nothing.
 */
static bool fetch(struct job_context *context, struct repository_status *status,
                  struct rrdp_version version)
{
    struct repository_status before = *status;
    uint64_t generation = store_generation(context->store);

    attempt_fetch(context, status, false, false);

    bool fetched = !status->failures && status->serial == version.serial &&
                   strcmp(status->session, version.session) == 0;
    const struct bytes *file = ((struct fake_server *)context->https)->last_sent;

    require(fetched || strcmp(status->session, before.session) == 0);
    if (status->is_catching_up)
        require(status->serial > before.serial && status->serial < version.serial);
    else if (!fetched)
        require(status->serial == before.serial && store_generation(context->store) == generation);
    if (file) {
        struct reading reading = read_file(*file, kind_of(*file), version);

        /* After a success, the problem names folders that were left out. */
        if (fetched && reading.accepted && !status->problem[0])
            check_stored(context->store, &reading);
        reading_free(&reading);
    }
    return fetched;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *place)
{
    (void)status, (void)type, (void)place;
    return remove(path);
}

bool fuzz_input(struct bytes input)
{
    static const struct fetch_settings settings = {.fetch_timeout = 3600,
                                                   .max_object_size = OBJECT_SIZE_MAX,
                                                   .max_inflated_size = 3 * OBJECT_SIZE_MAX,
                                                   .max_repository_objects = 8,
                                                   .max_deltas = 3};
    struct cursor rest =
        cursor_over(bytes_of(input.data, min_size(input.size, RRDP_MARKUP_MAX / 64)));
    struct fake_server server = {0};
    struct job_context context = {
        .settings = &settings, .https = (struct https_pool *)&server, .mirrors = -1};
    struct repository_status status = {.uri = NOTIFY, .transport = TRANSPORT_RRDP};
    char folder[] = "store-XXXXXX";
    struct error error;
    bool fetched = false;

    for (size_t i = 0; i < FILES_MAX; i++)
        server.files[i] = take_until(&rest, '\f');
    for (size_t i = 0; i < FILES_MAX; i++) {
        if (kind_of(server.files[i]) != RRDP_NOTIFICATION)
            continue;
        publish_notification(&server, server.files[i]);

        struct reading notification = read_file(buffer_bytes(&server.notification),
                                                RRDP_NOTIFICATION, (struct rrdp_version){0});

        if (notification.accepted && !context.store)
            require(mkdtemp(folder) && (context.store = store_open(folder, &error)));
        fetched = notification.accepted && fetch(&context, &status, notification.version);
        reading_free(&notification);
    }
    if (context.store) {
        store_close(context.store);
        require(nftw(folder, remove_entry, 4, FTW_DEPTH | FTW_PHYS) == 0);
    }
    buffer_free(&server.notification);
    return fetched;
}
