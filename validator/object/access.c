#include "validator/object/access.h"

#include "validator/object/der.h"
#include "validator/object/oid.h"

#include <strings.h>

#define RSYNC "rsync://"
#define HTTPS "https://"

enum {
    GENERAL_NAME_URI = DER_IMPLICIT + 6,
    NAME_DEPTH_MAX = 5, /* of a GeneralName in its extension */
    SCHEME_SIZE = sizeof(RSYNC) - 1,
};

/* A scheme may be in either case (RFC 3986 3.1). */
static bool has_scheme(struct bytes uri, const char *scheme)
{
    return uri.size >= SCHEME_SIZE && strncasecmp((const char *)uri.data, scheme, SCHEME_SIZE) == 0;
}

/* Counts the host and the path's segments; 0 if one of them is empty, "." or "..". */
static size_t count_segments(struct bytes uri)
{
    struct cursor cursor = cursor_over(uri);
    size_t count = 0;

    cursor_take(&cursor, SCHEME_SIZE);
    for (; cursor.left > 0; count++) {
        const uint8_t *slash = memchr(cursor.at, '/', cursor.left);
        struct bytes segment =
            cursor_take(&cursor, slash ? (size_t)(slash - cursor.at) : cursor.left);

        if (segment.size <= 2 && memcmp(segment.data, "..", segment.size) == 0)
            return 0;
        cursor_u8(&cursor);
    }
    return count;
}

bool uri_check(struct bytes uri, struct error *error)
{
    bool printable = true;

    if (uri.size > URI_SIZE_MAX)
        return fail(error, "a URI has %zu bytes, over the limit of %d", uri.size, URI_SIZE_MAX);
    for (size_t i = 0; i < uri.size; i++)
        printable &= uri.data[i] > ' ' && uri.data[i] <= '~';
    if (!printable)
        return fail(error, "a URI has a space, a control character or non-ASCII text (RFC 3986 2)");
    if (has_scheme(uri, HTTPS))
        return (uri.size > SCHEME_SIZE && uri.data[SCHEME_SIZE] != '/') ||
               fail(error, "URI %.*s has no host (RFC 9110 4.2.2)", BYTES_ARGS(uri));
    if (!has_scheme(uri, RSYNC))
        return fail(error, "%.*s is not an rsync or https URI (RFC 8630 2.2)", BYTES_ARGS(uri));
    return count_segments(uri) >= 2 ||
           fail(error,
                "URI %.*s lacks a host or module, or has an empty or dot segment (RFC 5781 2)",
                BYTES_ARGS(uri));
}

struct bytes uri_file_name(struct bytes uri)
{
    const uint8_t *slash = uri.size ? memrchr(uri.data, '/', uri.size) : NULL;

    return slash ? bytes_of(slash + 1, uri.size - (size_t)(slash + 1 - uri.data)) : uri;
}

static bool is_same_place(struct bytes name, struct bytes uri)
{
    if (name.size != uri.size)
        return false;

    const uint8_t *path = memchr(uri.data + SCHEME_SIZE, '/', uri.size - SCHEME_SIZE);
    size_t start = path ? (size_t)(path - uri.data) : uri.size;

    return strncasecmp((const char *)name.data, (const char *)uri.data, start) == 0 &&
           memcmp(name.data + start, uri.data + start, uri.size - start) == 0;
}

static bool find_uri(struct bytes values, struct bytes uri, unsigned depth)
{
    struct error ignored;
    struct der der = der_over(values, "", &ignored);
    struct der_value value;

    while (der_more(&der) && der_any(&der, "", &value)) {
        if (value.tag == DER_OID && OID_IS(value.contents, OID_RPKI_NOTIFY))
            return false;
        if (value.tag == GENERAL_NAME_URI && is_same_place(value.contents, uri))
            return true;
        if (value.tag & DER_CONSTRUCTED && depth < NAME_DEPTH_MAX &&
            find_uri(value.contents, uri, depth + 1))
            return true;
    }
    return false;
}

bool access_lists(struct bytes value, struct bytes uri)
{
    return has_scheme(uri, RSYNC) && find_uri(value, uri, 1);
}

/* Reads a GeneralName, and keeps it if it is the first URI with that scheme. */
static bool read_location(struct der *der, const char *scheme, struct bytes *uri)
{
    struct der_value name;

    if (!der_any(der, der->field, &name))
        return false;
    if (uri->size > 0 || name.tag != GENERAL_NAME_URI || !has_scheme(name.contents, scheme))
        return true;
    *uri = name.contents;
    return uri_check(*uri, der->error);
}

static bool read_crl_point(struct der *points, struct bytes *uri)
{
    const char *field = points->field;
    struct der point, choice, names;

    if (!der_enter(points, DER_SEQUENCE, field, &point) ||
        !der_enter(&point, DER_EXPLICIT + 0, field, &choice) ||
        !der_enter(&choice, DER_EXPLICIT + 0, field, &names) || !der_end(&choice))
        return false;
    if (der_more(&point))
        return fail(points->error, "reasons or a CRL issuer in the %s", field);
    while (der_more(&names))
        if (!read_location(&names, RSYNC, uri))
            return false;
    return true;
}

bool access_read_crl_points(struct bytes value, struct certificate *certificate,
                            struct error *error)
{
    const char *field = "CRL distribution points (RFC 6487 4.8.6)";
    struct der points;

    certificate->crl_points = value;
    if (!der_open(value, DER_SEQUENCE, field, &points, error))
        return false;
    while (der_more(&points))
        if (!read_crl_point(&points, &certificate->crl_uri))
            return false;
    return certificate->crl_uri.size > 0 || fail(error, "no rsync URI in the %s", field);
}

/* An access method that an extension may have. A list of them ends with a zeroed one. */
struct method {
    struct bytes oid;
    const char *required_as; /* its name; NULL if it is optional */
    const char *scheme;
    struct bytes *uri;
};

/* Other methods are skipped, unless `are_all` says that there may be none. */
static bool read_description(struct der *list, const struct method *methods, bool are_all)
{
    struct der description;
    struct der_value location;
    struct bytes oid;

    if (!der_enter(list, DER_SEQUENCE, list->field, &description) ||
        !der_contents(&description, DER_OID, list->field, &oid))
        return false;
    for (const struct method *method = methods; method->uri; method++)
        if (bytes_equal(oid, method->oid))
            return read_location(&description, method->scheme, method->uri) &&
                   der_end(&description);
    if (!are_all)
        return der_any(&description, list->field, &location) && der_end(&description);
    return fail(list->error, "forbidden access method %s in the %s", oid_format(oid).text,
                list->field);
}

static bool read_access(struct bytes value, const char *field, const struct method *methods,
                        bool are_all, struct error *error)
{
    struct der list;

    if (!der_open(value, DER_SEQUENCE, field, &list, error))
        return false;
    while (der_more(&list))
        if (!read_description(&list, methods, are_all))
            return false;
    for (const struct method *method = methods; method->uri; method++)
        if (method->required_as && method->uri->size == 0)
            return fail(error, "no rsync URI for %s in the %s", method->required_as, field);
    return true;
}

bool access_read_authority(struct bytes value, struct certificate *certificate, struct error *error)
{
    const struct method methods[] = {
        {OID_BYTES(OID_CA_ISSUERS), "caIssuers", RSYNC, &certificate->issuer_uri},
        {.uri = NULL},
    };

    return read_access(value, "authority information access (RFC 6487 4.8.7)", methods, false,
                       error);
}

static bool check_manifest_place(const struct certificate *ca, struct error *error)
{
    struct bytes manifest = ca->manifest_uri, folder = ca->repository_uri;
    struct bytes name = uri_file_name(manifest);

    if (uri_file_name(folder).size == 0)
        folder.size--;
    if (name.size > 0 &&
        is_same_place(bytes_of(manifest.data, manifest.size - name.size - 1), folder))
        return true;
    return fail(error, "manifest %.*s is not a file in the CA's repository %.*s (RFC 6481 2.2)",
                BYTES_ARGS(manifest), BYTES_ARGS(ca->repository_uri));
}

bool access_read_subject(struct bytes value, struct certificate *certificate, struct error *error)
{
    const struct method of_ca[] = {
        {OID_BYTES(OID_CA_REPOSITORY), "caRepository", RSYNC, &certificate->repository_uri},
        {OID_BYTES(OID_RPKI_MANIFEST), "rpkiManifest", RSYNC, &certificate->manifest_uri},
        {OID_BYTES(OID_RPKI_NOTIFY), NULL, HTTPS, &certificate->notify_uri},
        {.uri = NULL},
    };
    /* Registries have put rpkiNotify in EE certificates for years. */
    const struct method of_ee[] = {
        {OID_BYTES(OID_SIGNED_OBJECT), "signedObject", RSYNC, &certificate->object_uri},
        {OID_BYTES(OID_RPKI_NOTIFY), NULL, HTTPS, &certificate->notify_uri},
        {.uri = NULL},
    };

    certificate->subject_access = value;
    if (certificate->kind == CERTIFICATE_EE)
        return read_access(value, "subject information access (RFC 6487 4.8.8.2)", of_ee, true,
                           error);
    return read_access(value, "subject information access (RFC 6487 4.8.8.1)", of_ca, false,
                       error) &&
           check_manifest_place(certificate, error);
}
