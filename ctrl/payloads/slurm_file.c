/*
 * Reads a SLURM file. A deviation from the specification is an error (RFC 8416 3.1), except that
 * a missing section, which can only mean an empty one, gets a warning.
 */
#include "common/array.h"
#include "common/base64.h"
#include "common/clock.h"
#include "common/log.h"
#include "common/payload_kind.h"
#include "common/text.h"
#include "ctrl/files/input.h"
#include "ctrl/files/json_tree.h"
#include "ctrl/payloads/slurm_rules.h"

#include <strings.h>

enum {
    SLURM_VERSION_MAX = 2,
    DER_SEQUENCE = 0x30
};

struct slurm_reader {
    struct slurm *slurm;
    const char *path;
    size_t line;                        /* of the value last looked at */
    struct buffer ski, spki, providers; /* of the entry being read */
    struct buffer missing;              /* the names of the sections that the file lacks */
    struct error *error;
};

/* The two halves of a file, each of which has an array for every kind of payload. */
enum slurm_part {
    SLURM_FILTERS,
    SLURM_ASSERTIONS
};

static bool check_name(struct slurm_reader *reader, const char *name, const char *const *names)
{
    while (*names && strcasecmp(*names, name) != 0)
        names++;
    if (!*names)
        return fail(reader->error, "unknown member \"%s\" (RFC 8416 3.1)", name);
    return strcmp(*names, name) == 0 ||
           fail(reader->error, "\"%s\" must be written \"%s\" (RFC 8416 3.1)", name, *names);
}

static bool check_members(struct slurm_reader *reader, const struct json_value *object,
                          const char *const *names, size_t required)
{
    reader->line = object->line;
    if (object->kind != JSON_OBJECT)
        return fail(reader->error, "not an object");
    for (const struct json_value *member = object->first; member; member = member->next) {
        reader->line = member->line;
        if (!check_name(reader, member->name, names))
            return false;
        if (json_member(object, member->name) != member)
            return fail(reader->error, "\"%s\" stands twice", member->name);
    }
    reader->line = object->line;
    for (size_t i = 0; i < required; i++)
        if (!json_member(object, names[i]))
            return fail(reader->error, "\"%s\" is missing", names[i]);
    return true;
}

static bool read_number(struct slurm_reader *reader, const struct json_value *value,
                        const char *name, uint32_t min, uint32_t max, uint32_t *number)
{
    uint64_t parsed;

    reader->line = value->line;
    if (value->kind != JSON_NUMBER || !text_to_number(value->text, max, &parsed) || parsed < min)
        return fail(reader->error,
                    "\"%s\" must be a number from %u to %u, in digits without quotes", name, min,
                    max);
    *number = (uint32_t)parsed;
    return true;
}

static bool check_string(struct slurm_reader *reader, const struct json_value *value)
{
    reader->line = value->line;
    return value->kind == JSON_STRING ||
           fail(reader->error, "\"%s\" must be a string", value->name);
}

static bool read_base64(struct slurm_reader *reader, const struct json_value *value,
                        struct buffer *bytes)
{
    bytes->size = 0;
    return check_string(reader, value) &&
           (base64_decode(bytes, value->text) ||
            fail(reader->error, "\"%s\" is not base64", value->name));
}

/* RFC 8608's keys are short enough for a one-byte length. */
static bool is_router_key(struct bytes spki)
{
    return spki.size > 2 && spki.data[0] == DER_SEQUENCE && spki.data[1] == spki.size - 2;
}

static bool read_providers(struct slurm_reader *reader, const struct json_value *list,
                           uint32_t customer, struct buffer *providers)
{
    struct error *error = reader->error;
    uint32_t last = 0, asn;

    reader->line = list->line;
    if (list->kind != JSON_ARRAY || !list->first)
        return fail(error,
                    "\"providerAsns\" must be a list of AS numbers; [0] says there are none");
    for (const struct json_value *item = list->first; item; item = item->next, last = asn) {
        if (!read_number(reader, item, "providerAsns", 0, UINT32_MAX, &asn))
            return false;
        if (asn == customer)
            return fail(error, "AS%u is among its own providers", asn);
        if (item != list->first && asn <= last)
            return fail(error, "\"providerAsns\" must ascend without repeats, but %u follows %u",
                        asn, last);
        buffer_append(providers, &asn, sizeof(asn));
    }
    return !providers->failed || fail_memory(error);
}

/* The members come in the table's order, so a prefix or a customer is known when it is needed. */
static bool read_field(struct slurm_reader *reader, const struct json_value *value,
                       enum payload_field field, struct payload_fields *fields)
{
    uint32_t max_length;

    fields->present |= 1U << field;
    switch (field) {
    case FIELD_ASN:
        return read_number(reader, value, value->name, 0, UINT32_MAX, &fields->asn);
    case FIELD_PREFIX:
        return check_string(reader, value) &&
               prefix_parse(value->text, &fields->prefix, reader->error);
    case FIELD_MAX_LENGTH:
        if (!read_number(reader, value, value->name, fields->prefix.length,
                         family_bits(fields->prefix.family), &max_length))
            return false;
        fields->max_length = (uint8_t)max_length;
        return true;
    case FIELD_SKI:
        if (!read_base64(reader, value, &reader->ski))
            return false;
        if (reader->ski.size != SKI_SIZE)
            return fail(reader->error, "\"SKI\" has %zu bytes, not %d (RFC 6487 4.8.2)",
                        reader->ski.size, SKI_SIZE);
        memcpy(fields->ski, reader->ski.data, SKI_SIZE);
        return true;
    case FIELD_SPKI:
        if (!read_base64(reader, value, &reader->spki))
            return false;
        fields->spki = buffer_bytes(&reader->spki);
        return is_router_key(fields->spki) ||
               fail(reader->error,
                    "\"routerPublicKey\" is not a router's subjectPublicKeyInfo (RFC 8416 3.4.2)");
    case FIELD_PROVIDERS:
        reader->providers.size = 0;
        if (!read_providers(reader, value, fields->asn, &reader->providers))
            return false;
        fields->providers = (const uint32_t *)reader->providers.data;
        fields->provider_count = (uint32_t)(reader->providers.size / sizeof(uint32_t));
        return true;
    default:
        return true;
    }
}

static bool add_filter(struct slurm_reader *reader, enum payload_kind_id id,
                       const struct payload_fields *fields)
{
    struct slurm *slurm = reader->slurm;
    struct slurm_filter filter = {
        .target = id,
        .has_asn = fields_have(fields, FIELD_ASN),
        .has_prefix = fields_have(fields, FIELD_PREFIX),
        .has_ski = fields_have(fields, FIELD_SKI),
        .asn = fields->asn,
        .prefix = fields->prefix,
    };

    if (!fields->present)
        return fail(reader->error, "the filter names nothing to match (RFC 8416 3.3)");
    if (!ARRAY_RESERVE(slurm->filters, slurm->filter_capacity, slurm->filter_count + 1))
        return fail_memory(reader->error);
    memcpy(filter.ski, fields->ski, SKI_SIZE);
    slurm->filters[slurm->filter_count++] = filter;
    return true;
}

static bool add_assertion(struct slurm_reader *reader, enum payload_kind_id id,
                          struct payload_fields *fields, const char *comment)
{
    struct payloads *set = &reader->slurm->assertions;
    struct payload_source source = {
        .uri = reader->path,
        .comment = comment,
        .is_exception = true,
        .not_after = TIME_NEVER,
        .chain_not_after = TIME_NEVER,
    };

    if (!payloads_add_source(set, &source, &fields->from.source))
        return fail_memory(reader->error);
    return payload_kinds[id]->add_fields(set, fields, reader->error);
}

static bool read_entry(struct slurm_reader *reader, enum slurm_part part, enum payload_kind_id id,
                       const struct json_value *entry)
{
    const struct payload_member *members[PAYLOAD_MEMBERS_MAX];
    const char *names[PAYLOAD_MEMBERS_MAX + 2] = {"comment"};
    struct payload_fields fields = {.from.expires = TIME_NEVER};
    size_t count = 0;

    for (const struct payload_member *member = payload_kinds[id]->members; member->field;
         member++) {
        if (part == SLURM_ASSERTIONS || member->is_in_slurm_filter) {
            members[count++] = member;
            names[count] = member->names[DIALECT_SLURM];
        }
    }
    if (!check_members(reader, entry, names, 0))
        return false;

    const struct json_value *comment = json_member(entry, "comment");

    /* A filter needs any one of its members. */
    for (size_t i = 0; i < count && (part == SLURM_ASSERTIONS || count == 1); i++)
        if (!members[i]->is_optional && !json_member(entry, names[i + 1]))
            return fail(reader->error, "\"%s\" is missing", names[i + 1]);
    if (comment && !check_string(reader, comment))
        return false;
    for (size_t i = 0; i < count; i++) {
        const struct json_value *value = json_member(entry, names[i + 1]);

        if (value && !read_field(reader, value, members[i]->field, &fields))
            return false;
    }
    return part == SLURM_FILTERS
               ? add_filter(reader, id, &fields)
               : add_assertion(reader, id, &fields, comment ? comment->text : NULL);
}

static const struct json_value *find_section(struct slurm_reader *reader,
                                             const struct json_value *object, const char *name)
{
    const struct json_value *section = json_member(object, name);

    if (!section)
        buffer_printf(&reader->missing, "%s\"%s\"", reader->missing.size ? ", " : "", name);
    return section;
}

static bool read_part(struct slurm_reader *reader, const struct json_value *object,
                      enum slurm_part part, uint32_t version)
{
    const char *names[PAYLOAD_KINDS + 1] = {0};
    enum payload_kind_id count = 0;

    if (!object)
        return true;

    /* The table lists the kinds in the order in which SLURM gained them. */
    for (; count < PAYLOAD_KINDS && payload_kinds[count]->slurm_version <= version; count++)
        names[count] = part == SLURM_FILTERS ? payload_kinds[count]->slurm_filters
                                             : payload_kinds[count]->list_names[DIALECT_SLURM];
    if (!check_members(reader, object, names, 0))
        return fail_within(reader->error, "%s of version %u", object->name, version);
    for (enum payload_kind_id id = 0; id < count; id++) {
        const struct json_value *list = find_section(reader, object, names[id]);
        size_t number = 1;

        if (!list)
            continue;
        reader->line = list->line;
        if (list->kind != JSON_ARRAY)
            return fail(reader->error, "\"%s\" must be an array", list->name);
        for (const struct json_value *entry = list->first; entry; entry = entry->next, number++)
            if (!read_entry(reader, part, id, entry))
                return fail_within(reader->error, "%s, entry %zu", list->name, number);
    }
    return true;
}

static bool read_document(struct slurm_reader *reader, const struct json_value *root)
{
    static const char *const names[] = {"slurmVersion", "validationOutputFilters",
                                        "locallyAddedAssertions", NULL};
    uint32_t version;

    return check_members(reader, root, names, 1) &&
           read_number(reader, json_member(root, names[0]), names[0], 1, SLURM_VERSION_MAX,
                       &version) &&
           read_part(reader, find_section(reader, root, names[1]), SLURM_FILTERS, version) &&
           read_part(reader, find_section(reader, root, names[2]), SLURM_ASSERTIONS, version);
}

bool slurm_read_file(struct slurm *slurm, const char *path, struct error *error)
{
    FILE *stream = input_open_text(path, error);

    if (!stream)
        return false;

    struct slurm_reader reader = {slurm, path, .error = error};
    struct json_value *root = json_tree_read(stream, SLURM_FILE_MAX, error);
    bool good =
        root && (read_document(&reader, root) || fail_within(error, "line %zu", reader.line));

    if (good && reader.missing.size)
        log_warning("%s: sections that RFC 8416 3.2 requires are missing, and taken as empty: %s",
                    path, (const char *)reader.missing.data);
    json_tree_free(root);
    buffer_free(&reader.missing);
    buffer_free(&reader.ski);
    buffer_free(&reader.spki);
    buffer_free(&reader.providers);
    fclose(stream);
    return good || fail_within(error, "%s", path);
}
