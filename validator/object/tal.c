#include "validator/object/tal.h"

#include "common/array.h"
#include "common/base64.h"
#include "common/file.h"
#include "common/text.h"
#include "validator/object/access.h"
#include "validator/object/lines.h"
#include "validator/object/x509.h"

#include <ctype.h>
#include <stdlib.h>

static bool add_uri(struct tal *tal, char *uri, struct error *error)
{
    for (char *at = uri; *at != ':'; at++)
        *at = (char)tolower((unsigned char)*at); /* RFC 3986 3.1 */
    if (!uri_check(bytes_of_string(uri), error))
        return false;
    if (uri_file_name(bytes_of_string(uri)).size == 0)
        return fail(error, "%s is a directory, not a certificate (RFC 8630 2.3)", uri);
    if (!ARRAY_RESERVE(tal->uris, tal->uri_capacity, tal->uri_count + 1) ||
        !(tal->uris[tal->uri_count] = strdup(uri)))
        return fail_memory(error);
    tal->uri_count++;
    return true;
}

static bool add_base64(struct buffer *base64, const char *line, struct error *error)
{
    static const char allowed[] =
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/= \t";

    /* A DER SEQUENCE starts with M, which tells a key from a title. */
    if (line[strspn(line, allowed)] || (base64->size == 0 && line[0] != 'M'))
        return fail(error, "expected a URI or the key in Base64 (RFC 8630 2.2)");
    buffer_printf(base64, "%s", line);
    return !base64->failed || fail_memory(error);
}

/* Without a comment, which may also follow a space, and without the frame of a PEM key. */
static char *content_of(char *line)
{
    char *end = line;

    if (!text_starts_with(line, "-----BEGIN PUBLIC") && !text_starts_with(line, "-----END PUBLIC"))
        while (*end && !(*end == '#' && (end == line || isspace((unsigned char)end[-1]))))
            end++;
    *end = '\0';
    return text_trim(line);
}

/* `key_line` is where the key starts. */
static bool read_lines(struct lines *lines, struct tal *tal, struct buffer *base64,
                       unsigned *key_line, struct error *error)
{
    for (char *line; (line = lines_next(lines));) {
        line = content_of(line);
        if (!*line)
            continue;
        if (base64->size == 0)
            *key_line = lines->number;
        if (!(strstr(line, "://") ? add_uri(tal, line, error) : add_base64(base64, line, error)))
            return fail_within(error, "line %u", lines->number);
    }
    if (tal->uri_count == 0)
        return fail(error, "the TAL has no URI (RFC 8630 2.2)");
    return base64->size > 0 || fail(error, "the TAL has no key (RFC 8630 2.2)");
}

static bool decode_key(const struct buffer *base64, struct tal *tal, struct error *error)
{
    struct key_info key;

    if (!base64_decode(&tal->spki, (const char *)base64->data))
        return fail(error, "the TAL's key is damaged: it is not whole Base64 (RFC 8630 2.2)");

    struct der der = der_over(buffer_bytes(&tal->spki), "public key (RFC 8630 2.2)", error);

    if (!x509_key_info(&der, &key) || !der_end(&der))
        return fail_within(error, "the TAL's key is damaged");
    key_identifier(key.key, tal->ski);
    return key.modulus.size > 0 || fail(error, "the TAL's key is not an RSA key (RFC 7935 3)");
}

bool tal_parse(struct bytes text, struct tal *tal, struct error *error)
{
    struct buffer base64 = {0};
    struct lines lines;
    unsigned key_line = 0;

    *tal = (struct tal){0};
    if (text.size > TAL_SIZE_MAX)
        return fail(error, "the TAL is over the limit of %d bytes", TAL_SIZE_MAX);

    bool parsed = lines_open(&lines, text, error) &&
                  read_lines(&lines, tal, &base64, &key_line, error) &&
                  (decode_key(&base64, tal, error) || fail_within(error, "line %u", key_line));

    lines_close(&lines);
    buffer_free(&base64);
    if (!parsed)
        tal_free(tal);
    return parsed;
}

bool tal_read(const char *path, struct tal *tal, struct error *error)
{
    struct buffer text = {0};

    *tal = (struct tal){0};

    bool read = file_read(path, TAL_SIZE_MAX, &text, error) &&
                (tal_parse(buffer_bytes(&text), tal, error) || fail_within(error, "%s", path));

    buffer_free(&text);
    return read;
}

void tal_free(struct tal *tal)
{
    for (size_t i = 0; i < tal->uri_count; i++)
        free(tal->uris[i]);
    free(tal->uris);
    buffer_free(&tal->spki);
    *tal = (struct tal){0};
}

bool tal_check_certificate(const struct tal *tal, const struct certificate *certificate,
                           struct error *error)
{
    if (!bytes_equal(certificate->spki, buffer_bytes(&tal->spki)))
        return fail(error, "the certificate's key %s is not the TAL's key %s (RFC 8630 3)",
                    number_format(certificate->ski).text,
                    number_format(bytes_of(tal->ski, SKI_SIZE)).text);
    return certificate->kind == CERTIFICATE_TRUST_ANCHOR ||
           fail(error, "the %s is not a self-signed CA certificate (RFC 8630 3)",
                certificate_kind_name(certificate->kind));
}
