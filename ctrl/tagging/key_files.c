#include "ctrl/tagging/key_files.h"

#include "common/file.h"
#include "common/log.h"
#include "common/text.h"
#include "ctrl/cli/options.h"
#include "dataplane/tcp-auth/keys.h"

#include <strings.h>
#include <sys/stat.h>

#define BLANKS " \t"

enum {
    KEY_FILE_MAX = 8192
};

typedef bool key_parser(void *field, char *text, const char *path, struct error *error);

static bool read_key_file(void *field, const char *path, key_parser *parse, struct error *error)
{
    struct buffer content = {0};
    struct stat status;
    char *text = file_read_text(path, KEY_FILE_MAX, &content, error);
    bool good = text && parse(field, text, path, error);

    if (good && stat(path, &status) == 0 && (status.st_mode & S_IROTH))
        log_warning("every user may read the key in %s; chmod o-r it", path);
    if (content.data)
        explicit_bzero(content.data, content.size);
    buffer_free(&content);
    return good;
}

static bool starts_with_any_case(const char *text, const char *start)
{
    return strncasecmp(text, start, strlen(start)) == 0;
}

static bool set_secret_size(struct tcp_secret *secret, size_t size, struct error *error)
{
    if (size == 0 || size > TCP_SECRET_MAX)
        return fail(error, "a key has 1 to %d bytes", TCP_SECRET_MAX);
    *secret = (struct tcp_secret){.size = (uint8_t)size};
    return true;
}

static bool set_secret(struct tcp_secret *secret, const char *text, struct error *error)
{
    if (!set_secret_size(secret, strlen(text), error))
        return false;
    memcpy(secret->bytes, text, secret->size);
    return true;
}

/* Spaces may be part of a secret, so the line is not trimmed. */
static bool parse_md5_file(void *secret, char *text, const char *path, struct error *error)
{
    const char *line = strsep(&text, "\n");

    if (text && *text_trim(text))
        return fail(error, "%s: it must hold the key alone, on one line", path);
    return set_secret(secret, line, error) || fail_within(error, "%s", path);
}

bool option_md5_key_file(void *field, const char *path, struct error *error)
{
    *(struct tcp_secret *)field = (struct tcp_secret){0};
    return strcmp(path, NO_KEY_FILE) == 0 || read_key_file(field, path, parse_md5_file, error);
}

static char *next_word(char **rest)
{
    char *word = *rest;
    char *end = word + strcspn(word, BLANKS);

    *rest = end + strspn(end, BLANKS);
    *end = '\0';
    return word;
}

static bool parse_key_ids(char *word, struct tcp_ao_key *key, struct error *error)
{
    const char *first = strsep(&word, "/");
    uint64_t neighbour;
    uint64_t router;

    if (!text_to_number(first, UINT8_MAX, &neighbour) ||
        !text_to_number(word ? word : first, UINT8_MAX, &router))
        return fail(error, "a key starts with its ID from 0 to 255, such as 7, or 7/8 if the "
                           "neighbour sends 7 and the router 8");
    key->id[TCP_FROM_NEIGHBOUR] = (uint8_t)neighbour;
    key->id[TCP_FROM_ROUTER] = (uint8_t)router;
    return true;
}

static bool parse_ao_secret(char *text, struct tcp_secret *secret, struct error *error)
{
    if (starts_with_any_case(text, "text:"))
        return set_secret(secret, text + strlen("text:"), error);
    if (!starts_with_any_case(text, "hex:"))
        return fail(error, "the secret must start with text: or hex:");
    text = text_trim(text + strlen("hex:"));
    return set_secret_size(secret, strlen(text) / 2, error) &&
           (hex_decode(text, secret->bytes, secret->size) ||
            fail(error, "the secret is not pairs of hexadecimal digits"));
}

static bool parse_ao_key(char *line, struct tcp_ao_key *key, struct error *error)
{
    static const char *const algorithms[] = {
        [TCP_AO_HMAC_SHA1] = "hmac-sha-1-96", [TCP_AO_AES_CMAC] = "aes-128-cmac-96", NULL};
    unsigned algorithm;

    if (!parse_key_ids(next_word(&line), key, error))
        return false;
    if (!option_choose(algorithms, next_word(&line), &algorithm, error))
        return fail(error, "the algorithm must be %s or %s", algorithms[0], algorithms[1]);
    key->algorithm = (uint8_t)algorithm;
    key->excludes_options = starts_with_any_case(line, "exclude-options");
    if (key->excludes_options)
        next_word(&line);
    return parse_ao_secret(line, &key->secret, error);
}

static bool add_ao_key(struct tcp_keys *keys, char *line, struct error *error)
{
    if (keys->ao_count == TCP_AO_KEYS_MAX)
        return fail(error, "more keys than the limit of %d", TCP_AO_KEYS_MAX);

    struct tcp_ao_key *key = &keys->ao[keys->ao_count];

    if (!parse_ao_key(line, key, error))
        return false;
    for (const struct tcp_ao_key *other = keys->ao; other != key; other++)
        if (other->id[TCP_FROM_NEIGHBOUR] == key->id[TCP_FROM_NEIGHBOUR] ||
            other->id[TCP_FROM_ROUTER] == key->id[TCP_FROM_ROUTER])
            return fail(error, "an earlier key has the same ID (RFC 5925 3.1)");
    keys->ao_count++;
    return true;
}

static bool parse_ao_file(void *field, char *text, const char *path, struct error *error)
{
    struct tcp_keys *keys = field;

    for (unsigned number = 1; text; number++) {
        char *line = strsep(&text, "\n");

        line += strspn(line, BLANKS);
        if (*line && *line != '#' && !add_ao_key(keys, line, error))
            return fail_within(error, "%s:%u", path, number);
    }
    return keys->ao_count || fail(error, "%s: it holds no key", path);
}

bool option_ao_key_file(void *field, const char *path, struct error *error)
{
    struct tcp_keys *keys = field;

    keys->ao_count = 0;
    memset(keys->ao, 0, sizeof(keys->ao));
    return strcmp(path, NO_KEY_FILE) == 0 || read_key_file(field, path, parse_ao_file, error);
}
