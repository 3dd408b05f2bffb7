/*
 * rrdp-driver STORE CA-FILE NOTIFY FOLDER...     fetches, and lists what the folders then hold
 * rrdp-driver --parse KIND SESSION SERIAL FILE   counts a file's publish and withdraw elements
 */
#include "common/file.h"
#include "common/text.h"
#include "ctrl/validator/fetch_options.h"
#include "validator/fetch/fetch.h"
#include "validator/fetch/rrdp_parser.h"
#include "validator/store/reader.h"

#include <err.h>
#include <inttypes.h>
#include <stdlib.h>

static bool count_element(void *counts, const struct rrdp_element *element, struct error *error)
{
    (void)error;
    ((size_t *)counts)[element->kind]++;
    return true;
}

static void parse(const char *kind, const char *session, const char *serial, const char *path)
{
    size_t counts[RRDP_WITHDRAW + 1] = {0};
    struct rrdp_file file = {.max_object_size = 1 << 20, count_element, counts};
    struct buffer content = {0};
    struct error error;

    option_choose((const char *[]){"notification", "snapshot", "delta", NULL}, kind, &file.kind,
                  &error);
    if (file.kind != RRDP_NOTIFICATION) {
        snprintf(file.version.session, sizeof(file.version.session), "%s", session);
        text_to_number(serial, UINT64_MAX, &file.version.serial);
    }

    struct rrdp_parser *parser = rrdp_parser_new(&file);

    if (!file_read(path, SIZE_MAX, &content, &error) ||
        !rrdp_parser_feed(parser, buffer_bytes(&content), &error) ||
        !rrdp_parser_finish(parser, &error))
        errx(1, "%s", error.text);
    printf("%s %" PRIu64 " %zu %zu\n", file.version.session, file.version.serial,
           counts[RRDP_PUBLISH], counts[RRDP_WITHDRAW]);
    rrdp_parser_free(parser);
    buffer_free(&content);
}

static void list_folder(struct store *store, const char *repository, const char *uri)
{
    struct folder folder = {0};
    char hash[2 * SHA256_SIZE + 1];

    store_read_folder(store, repository, uri, &folder);
    for (size_t i = 0; i < folder.count; i++) {
        const struct folder_entry *entry = &folder.entries[i];

        hex_encode(hash, bytes_of(entry->hash, SHA256_SIZE));
        printf("%s  %s%.*s\n", hash, uri, (int)entry->name.size, entry->name.data);
    }
    folder_free(&folder);
}

static void fetch(const char *store_path, const char *ca_file, const char *notify, char **folders)
{
    struct fetch_settings settings = {.allow_local_repos = true, .no_rsync = true};
    const struct option_group groups[] = {{fetch_options, &settings}, {0}};
    struct error error;
    struct store *store = store_open(store_path, &error);
    struct fetcher *fetcher;

    if (!store || !options_set_defaults(groups, &error) ||
        !options_set(groups, "ca-file", ca_file, &error) ||
        !(fetcher = fetcher_open(&settings, store, store_path, &error)))
        errx(1, "%s", error.text);
    fetcher_begin_round(fetcher, FETCH_ALL);
    while (fetcher_ask_point(fetcher, 0, &(struct lineage){0}, notify, *folders).pending)
        fetcher_wait(fetcher, 0, 1000);
    while (*folders)
        list_folder(store, notify, *folders++);
    fetcher_close(fetcher);
    store_close(store);
    options_free(groups);
}

int main(int argc, char **argv)
{
    if (argc == 6 && strcmp(argv[1], "--parse") == 0)
        parse(argv[2], argv[3], argv[4], argv[5]);
    else if (argc > 4)
        fetch(argv[1], argv[2], argv[3], argv + 4);
    else
        errx(2, "see the usage in rrdp_driver.c");
    return 0;
}
