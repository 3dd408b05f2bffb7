#include "validator/fetch/rrdp_parser.h"

#include "common/array.h"
#include "common/buffer.h"
#include "common/cursor.h"
#include "common/text.h"
#include "validator/fetch/uri.h"

#include <ctype.h>
#include <expat.h>
#include <inttypes.h>
#include <openssl/evp.h>
#include <stdlib.h>

#define NAMESPACE "http://www.ripe.net/rpki/rrdp"
#define NAMESPACE_END ' '

enum {
    FEED_SIZE = 64 << 10
};

enum attribute {
    ATTRIBUTE_VERSION,
    ATTRIBUTE_SESSION,
    ATTRIBUTE_SERIAL,
    ATTRIBUTE_URI,
    ATTRIBUTE_HASH,
    ATTRIBUTE_COUNT
};

enum {
    HAS_VERSION = 1 << ATTRIBUTE_VERSION,
    HAS_SESSION = 1 << ATTRIBUTE_SESSION,
    HAS_SERIAL = 1 << ATTRIBUTE_SERIAL,
    HAS_URI = 1 << ATTRIBUTE_URI,
    HAS_HASH = 1 << ATTRIBUTE_HASH
};

static const char *const attribute_names[] = {"version", "session_id", "serial", "uri", "hash"};
static const char *const element_names[] = {"notification", "snapshot", "delta", "publish",
                                            "withdraw"};

/* The schema of RFC 8182 3.5.4, below the root. */
static const struct element_rule {
    enum rrdp_kind file, element;
    unsigned required, optional;
} schema[] = {
    {RRDP_NOTIFICATION, RRDP_SNAPSHOT, HAS_URI | HAS_HASH, 0},
    {RRDP_NOTIFICATION, RRDP_DELTA, HAS_URI | HAS_HASH | HAS_SERIAL, 0},
    {RRDP_SNAPSHOT, RRDP_PUBLISH, HAS_URI, 0},
    {RRDP_DELTA, RRDP_PUBLISH, HAS_URI, HAS_HASH},
    {RRDP_DELTA, RRDP_WITHDRAW, HAS_URI | HAS_HASH, 0},
};

struct rrdp_parser {
    XML_Parser xml;
    struct rrdp_file *file;
    struct error *error;
    bool failed;
    uint64_t text_size; /* of the current element */
    bool is_skipping;   /* the rest of an object that is too large */
    unsigned depth;
    size_t markup; /* bytes fed since the last tag or piece of base64 */
    struct rrdp_element element;
    char uri[URI_MAX + 2]; /* a longer URI is cut, and still counts as too long */
    uint8_t hash[SHA256_SIZE];
    struct buffer base64, content;
};

static bool is_element(const char *name, enum rrdp_kind kind)
{
    return text_starts_with(name, NAMESPACE) && name[strlen(NAMESPACE)] == NAMESPACE_END &&
           strcmp(name + sizeof(NAMESPACE), element_names[kind]) == 0;
}

static bool read_attributes(const char **pairs, const struct element_rule *rule,
                            const char *values[static ATTRIBUTE_COUNT], struct error *error)
{
    const char *element = element_names[rule->element];

    for (; pairs[0]; pairs += 2) {
        unsigned index = 0;

        while (index < ATTRIBUTE_COUNT && strcmp(pairs[0], attribute_names[index]) != 0)
            index++;
        if (!((rule->required | rule->optional) & 1U << index))
            return fail(error, "<%s> has the unknown attribute \"%s\"", element, pairs[0]);
        values[index] = pairs[1];
    }
    for (unsigned index = 0; index < ATTRIBUTE_COUNT; index++)
        if ((rule->required & 1U << index) && !values[index])
            return fail(error, "<%s> lacks its %s", element, attribute_names[index]);
    return true;
}

static bool read_serial(const char *text, uint64_t *serial, struct error *error)
{
    return (text_to_number(text, UINT64_MAX, serial) && *serial > 0) ||
           fail(error, "the serial \"%s\" is not a positive number of 64 bits", text);
}

static bool read_session(const char *text, char *session, struct error *error)
{
    size_t length = strlen(text);

    if (length == 0 || length > RRDP_SESSION_MAX ||
        strspn(text, "-0123456789abcdefABCDEF") != length)
        return fail(error, "the session_id \"%s\" is not a UUID", text);
    for (size_t i = 0; i <= length; i++)
        session[i] = (char)tolower(text[i]);
    return true;
}

static bool start_root(struct rrdp_file *file, const char *name, const char **pairs,
                       struct error *error)
{
    const struct element_rule rule = {file->kind, file->kind,
                                      HAS_VERSION | HAS_SESSION | HAS_SERIAL, 0};
    const char *values[ATTRIBUTE_COUNT] = {0};
    struct rrdp_version version;

    if (!is_element(name, file->kind))
        return fail(error, "not an RRDP %s file", element_names[file->kind]);
    if (!read_attributes(pairs, &rule, values, error) ||
        !read_session(values[ATTRIBUTE_SESSION], version.session, error) ||
        !read_serial(values[ATTRIBUTE_SERIAL], &version.serial, error))
        return false;
    if (strcmp(values[ATTRIBUTE_VERSION], "1") != 0)
        return fail(error, "RRDP version \"%s\" is not 1", values[ATTRIBUTE_VERSION]);
    if (file->kind == RRDP_NOTIFICATION)
        file->version = version;
    if (strcmp(version.session, file->version.session) != 0)
        return fail(error, "its session is %s, not %s", version.session, file->version.session);
    return version.serial == file->version.serial ||
           fail(error, "its serial is %" PRIu64 ", not %" PRIu64, version.serial,
                file->version.serial);
}

static const struct element_rule *find_rule(enum rrdp_kind file, const char *name)
{
    for (size_t i = 0; i < ARRAY_LEN(schema); i++)
        if (schema[i].file == file && is_element(name, schema[i].element))
            return &schema[i];
    return NULL;
}

static bool start_child(struct rrdp_parser *parser, const char *name, const char **pairs,
                        struct error *error)
{
    const struct element_rule *rule =
        parser->depth == 1 ? find_rule(parser->file->kind, name) : NULL;
    const char *values[ATTRIBUTE_COUNT] = {0};

    if (!rule)
        return fail(error, "the element <%s> does not belong here", name);
    if (!read_attributes(pairs, rule, values, error))
        return false;

    const char *hash = values[ATTRIBUTE_HASH], *serial = values[ATTRIBUTE_SERIAL];

    if ((size_t)snprintf(parser->uri, sizeof(parser->uri), "%s", values[ATTRIBUTE_URI]) > URI_MAX &&
        parser->file->kind == RRDP_NOTIFICATION)
        return fail(error, "a URI is longer than the limit of %d bytes", URI_MAX);
    if (hash && !hex_decode(hash, parser->hash, SHA256_SIZE))
        return fail(error, "the hash of %s is not a SHA-256", parser->uri);
    parser->element =
        (struct rrdp_element){rule->element, parser->uri, .hash = hash ? parser->hash : NULL};
    parser->base64.size = 0;
    parser->text_size = 0;
    parser->is_skipping = parser->file->measure != NULL;
    return !serial || read_serial(serial, &parser->element.serial, error);
}

static bool too_large(struct rrdp_parser *parser, struct error *error)
{
    const struct rrdp_file *file = parser->file;

    parser->is_skipping = true;
    parser->element.content = (struct bytes){0};
    if (file->handle_too_large)
        return file->handle_too_large(file->context, &parser->element, error);
    return fail(error, "%s is larger than the limit of %" PRIu64 " bytes (--max-object-size)",
                parser->uri, parser->file->max_object_size);
}

static bool decode_content(struct rrdp_parser *parser, struct error *error)
{
    struct bytes text = buffer_bytes(&parser->base64);
    size_t padding = 0;

    if (text.size == 0)
        return true;
    if (!buffer_reserve(&parser->content, text.size))
        return fail_memory(error);
    while (padding < 2 && padding < text.size && text.data[text.size - 1 - padding] == '=')
        padding++;

    /* OpenSSL decodes padding as zeros wherever it stands, and drops dashes at the end. */
    int size = EVP_DecodeBlock(parser->content.data, text.data, (int)text.size);

    if (size <= 0 || (size_t)size / 3 * 4 != text.size ||
        memchr(text.data, '=', text.size - padding))
        return fail(error, "the content of %s is not base64", parser->uri);
    parser->element.content = bytes_of(parser->content.data, (size_t)size - padding);
    return parser->element.content.size <= parser->file->max_object_size ||
           too_large(parser, error);
}

static bool add_text(struct rrdp_parser *parser, struct bytes text, struct error *error)
{
    struct buffer *base64 = &parser->base64;
    size_t before = base64->size, size = before;

    if (!buffer_reserve(base64, text.size))
        return fail_memory(error);
    for (size_t i = 0; i < text.size; i++) {
        base64->data[size] = text.data[i];
        size += text.data[i] > ' ';
    }
    if (size == before)
        return true;
    if (parser->depth != 2 || parser->element.kind != RRDP_PUBLISH)
        return fail(error, "there is text outside <publish>");
    parser->markup = 0;
    parser->text_size += text.size;
    if (parser->is_skipping)
        return true;
    base64->size = size;
    return (size / 4 * 3 <= parser->file->max_object_size + 2 && size <= INT32_MAX) ||
           too_large(parser, error);
}

static void stop_unless(struct rrdp_parser *parser, bool fine)
{
    if (!fine) {
        parser->failed = true;
        XML_StopParser(parser->xml, XML_FALSE);
    }
}

static void on_start(void *context, const char *name, const char **pairs)
{
    struct rrdp_parser *parser = context;

    stop_unless(parser, parser->depth == 0 ? start_root(parser->file, name, pairs, parser->error)
                                           : start_child(parser, name, pairs, parser->error));
    parser->depth++;
    parser->markup = 0;
}

static void on_end(void *context, const char *name)
{
    struct rrdp_parser *parser = context;
    const struct rrdp_file *file = parser->file;

    (void)name;
    if (--parser->depth != 1 || parser->failed)
        return;
    if (file->measure)
        stop_unless(parser,
                    file->measure(file->context, parser->uri, parser->text_size, parser->error));
    if (parser->is_skipping)
        return;
    stop_unless(parser, decode_content(parser, parser->error) &&
                            (parser->is_skipping ||
                             file->handle(file->context, &parser->element, parser->error)));
}

static void on_text(void *context, const char *text, int size)
{
    struct rrdp_parser *parser = context;

    if (!parser->failed)
        stop_unless(parser, add_text(parser, bytes_of(text, (size_t)size), parser->error));
}

/* Without a DTD there are no entities to expand or to fetch. */
static void on_doctype(void *context, const char *name, const char *system_id,
                       const char *public_id, int has_subset)
{
    struct rrdp_parser *parser = context;

    (void)name, (void)system_id, (void)public_id, (void)has_subset;
    stop_unless(parser, fail(parser->error, "a DOCTYPE is not allowed"));
}

struct rrdp_parser *rrdp_parser_new(struct rrdp_file *file)
{
    struct rrdp_parser *parser = calloc(1, sizeof(*parser));

    if (!parser || !(parser->xml = XML_ParserCreateNS(NULL, NAMESPACE_END))) {
        free(parser);
        return NULL;
    }
    parser->file = file;
    XML_SetUserData(parser->xml, parser);
    XML_SetElementHandler(parser->xml, on_start, on_end);
    XML_SetCharacterDataHandler(parser->xml, on_text);
    XML_SetStartDoctypeDeclHandler(parser->xml, on_doctype);
    return parser;
}

void rrdp_parser_free(struct rrdp_parser *parser)
{
    if (!parser)
        return;
    XML_ParserFree(parser->xml);
    buffer_free(&parser->base64);
    buffer_free(&parser->content);
    free(parser);
}

static uint64_t line_number(XML_Parser xml)
{
#if XML_MAJOR_VERSION * 100 + XML_MINOR_VERSION >= 209
    return XML_GetCurrentLineNumber64(xml);
#else
    return XML_GetCurrentLineNumber(xml);
#endif
}

static bool parse(struct rrdp_parser *parser, struct bytes piece, bool last, struct error *error)
{
    parser->error = error;
    parser->markup += piece.size;
    if (XML_Parse(parser->xml, (const char *)piece.data, (int)piece.size, last) != XML_STATUS_OK) {
        if (!parser->failed)
            error_set(error, "bad XML: %s", XML_ErrorString(XML_GetErrorCode(parser->xml)));
        return fail_within(error, "line %" PRIu64, line_number(parser->xml));
    }
    return parser->markup <= RRDP_MARKUP_MAX ||
           fail(error, "a tag, a comment or white space is larger than the limit of %d bytes",
                RRDP_MARKUP_MAX);
}

bool rrdp_parser_feed(struct rrdp_parser *parser, struct bytes piece, struct error *error)
{
    for (struct cursor rest = cursor_over(piece); rest.left;)
        if (!parse(parser, cursor_take(&rest, min_size(rest.left, FEED_SIZE)), false, error))
            return false;
    return true;
}

bool rrdp_parser_finish(struct rrdp_parser *parser, struct error *error)
{
    return parse(parser, bytes_of("", 0), true, error);
}
