/* A TAL. What is accepted must read the same when it is written out plainly. */
#include "tests/fuzz/fuzz.h"
#include "validator/fetch/uri.h"
#include "validator/object/tal.h"

#include <openssl/evp.h>

static struct buffer write_plainly(const struct tal *tal)
{
    struct buffer text = {0};

    for (size_t i = 0; i < tal->uri_count; i++)
        buffer_printf(&text, "%s\n", tal->uris[i]);
    buffer_printf(&text, "\n");
    require(buffer_reserve(&text, 2 * tal->spki.size));
    text.size +=
        (size_t)EVP_EncodeBlock(text.data + text.size, tal->spki.data, (int)tal->spki.size);
    return text;
}

static void check_round_trip(const struct tal *tal)
{
    struct buffer text = write_plainly(tal);
    struct error error;
    struct tal again;

    require(tal_parse(buffer_bytes(&text), &again, &error) && again.uri_count == tal->uri_count);
    require(bytes_equal(buffer_bytes(&again.spki), buffer_bytes(&tal->spki)));
    for (size_t i = 0; i < tal->uri_count; i++)
        require(strcmp(again.uris[i], tal->uris[i]) == 0);
    tal_free(&again);
    buffer_free(&text);
}

/* What the fetcher takes may become a file's name, or an argument of rsync. */
static void check_uri(const char *text)
{
    struct error error;
    struct uri uri;

    if (uri_parse(text, &uri, &error))
        require(uri.host[0] && uri.host[0] != '-' && !strstr(text, "/../") &&
                !strpbrk(text, " \t\r\n"));
}

bool fuzz_input(struct bytes input)
{
    struct error error;
    struct tal tal;

    if (!tal_parse(input, &tal, &error))
        return false;
    require(tal.uri_count > 0);
    for (size_t i = 0; i < tal.uri_count; i++)
        check_uri(tal.uris[i]);
    check_round_trip(&tal);
    tal_free(&tal);
    return true;
}
