#include "validator/object/manifest.h"

#include "common/array.h"
#include "common/text.h"
#include "validator/object/access.h"
#include "validator/object/content.h"
#include "validator/object/oid.h"
#include "validator/object/x509.h"

#include <stdlib.h>

enum {
    EXTENSION_LETTERS = 3
};

static int compare_entries(const void *left, const void *right)
{
    struct bytes a = ((const struct manifest_entry *)left)->name;
    struct bytes b = ((const struct manifest_entry *)right)->name;
    int order = memcmp(a.data, b.data, min_size(a.size, b.size));

    return order ? order : COMPARE(a.size, b.size);
}

static bool is_letter(uint8_t character)
{
    return (uint8_t)((character | 0x20) - 'a') < 26;
}

static bool is_file_name(struct bytes name)
{
    if (name.size < EXTENSION_LETTERS + 2)
        return false;

    size_t dot = name.size - EXTENSION_LETTERS - 1;
    bool good = name.data[dot] == '.';

    for (size_t i = 0; i < dot; i++) {
        uint8_t character = name.data[i];

        good &= is_letter(character) | ((uint8_t)(character - '0') < 10) | (character == '-') |
                (character == '_');
    }
    for (size_t i = dot + 1; i < name.size; i++)
        good &= is_letter(name.data[i]);
    return good;
}

static bool read_entry(struct der *list, struct manifest_entry *entry)
{
    struct der pair;
    struct bytes hash;

    if (!der_enter(list, DER_SEQUENCE, list->field, &pair) ||
        !der_contents(&pair, DER_IA5_STRING, "file name (RFC 9286 4.2)", &entry->name) ||
        !der_bit_bytes(&pair, "file hash (RFC 9286 4.2)", &hash) || !der_end(&pair))
        return false;
    if (entry->name.size > FILE_NAME_MAX)
        return fail(list->error, "a file name has %zu bytes, over the limit of %d bytes",
                    entry->name.size, FILE_NAME_MAX);
    if (!is_file_name(entry->name)) {
        char shown[FILE_NAME_MAX + 1];

        text_escape(shown, sizeof(shown), entry->name);
        return fail(list->error, "\"%s\" is not an allowed file name (RFC 9286 4.2.2)", shown);
    }
    entry->hash = hash.data;
    return hash.size == SHA256_SIZE ||
           fail(list->error, "the hash of %.*s has %zu bytes, not 32 (RFC 9286 4.2.1)",
                BYTES_ARGS(entry->name), hash.size);
}

static bool sort_entries(struct manifest *manifest, struct error *error)
{
    struct manifest_entry *entries = manifest->entries;

    if (manifest->entry_count > 1)
        qsort(entries, manifest->entry_count, sizeof(*entries), compare_entries);
    for (size_t i = 1; i < manifest->entry_count; i++)
        if (bytes_equal(entries[i - 1].name, entries[i].name))
            return fail(error, "%.*s is listed twice (RFC 9286 4.2.1)",
                        BYTES_ARGS(entries[i].name));
    return true;
}

static bool read_entries(struct der *der, struct manifest *manifest)
{
    struct der list;
    struct bytes oid;
    size_t capacity = 0;

    if (!der_contents(der, DER_OID, "file hash algorithm (RFC 9286 4.2.1)", &oid))
        return false;
    if (!OID_IS(oid, OID_SHA256))
        return fail(der->error, "file hash algorithm %s is not SHA-256 (RFC 9286 4.2.1)",
                    oid_format(oid).text);
    if (!der_enter(der, DER_SEQUENCE, "file list (RFC 9286 4.2.1)", &list))
        return false;
    while (der_more(&list)) {
        if (manifest->entry_count == MANIFEST_ENTRIES_MAX)
            return fail(der->error, "the manifest is over the limit of %d files",
                        MANIFEST_ENTRIES_MAX);
        if (!ARRAY_RESERVE(manifest->entries, capacity, manifest->entry_count + 1))
            return fail_memory(der->error);
        if (!read_entry(&list, &manifest->entries[manifest->entry_count++]))
            return false;
    }
    return sort_entries(manifest, der->error);
}

static bool read_content(struct manifest *manifest, struct error *error)
{
    struct der der;

    if (!der_open(manifest->object.content, DER_SEQUENCE, "manifest (RFC 9286 4.2)", &der, error) ||
        !content_read_version(&der, "manifest version (RFC 9286 4.2.1)", 0) ||
        !der_unsigned(&der, "manifest number (RFC 9286 4.2.1)", SERIAL_SIZE_MAX,
                      &manifest->number) ||
        !der_time_as(&der, DER_GENERALIZED_TIME, "thisUpdate (RFC 9286 4.2)",
                     &manifest->this_update) ||
        !der_time_as(&der, DER_GENERALIZED_TIME, "nextUpdate (RFC 9286 4.2)",
                     &manifest->next_update))
        return false;
    if (manifest->this_update >= manifest->next_update)
        return fail(error, "thisUpdate is not before nextUpdate (RFC 9286 4.4)");
    return read_entries(&der, manifest) && der_end(&der);
}

bool manifest_parse(struct bytes ber, unsigned waivers, struct manifest *manifest,
                    struct error *error)
{
    *manifest = (struct manifest){0};
    if (signed_object_parse(ber, OBJECT_MANIFEST, waivers, &manifest->object, error) &&
        read_content(manifest, error) &&
        content_check_inherits(&manifest->object, "RFC 9286 5.1", error))
        return true;
    manifest_free(manifest);
    return false;
}

void manifest_free(struct manifest *manifest)
{
    signed_object_free(&manifest->object);
    free(manifest->entries);
    manifest->entries = NULL;
    manifest->entry_count = 0;
}

const struct manifest_entry *manifest_find(const struct manifest *manifest, struct bytes name)
{
    const struct manifest_entry wanted = {.name = name};

    if (manifest->entry_count == 0 || name.size == 0)
        return NULL;
    return bsearch(&wanted, manifest->entries, manifest->entry_count, sizeof(wanted),
                   compare_entries);
}

const struct manifest_entry *manifest_find_crl(const struct manifest *manifest, struct error *error)
{
    struct bytes uri = manifest->object.ee.crl_uri;
    const struct manifest_entry *entry = manifest_find(manifest, uri_file_name(uri));

    if (entry && object_type_of(entry->name) == OBJECT_CRL)
        return entry;
    error_set(error, "the manifest does not list its CRL %.*s (RFC 9286 6)", BYTES_ARGS(uri));
    return NULL;
}

bool manifest_check_time(const struct manifest *manifest, int64_t now, struct error *error)
{
    return x509_check_updates(manifest->this_update, manifest->next_update, now, "manifest",
                              "RFC 9286 6.3", error);
}
