/* Reads a SLURM file. Any deviation from the specification is an error (RFC 8416 3.1). */
#include "common/array.h"
#include "common/base64.h"
#include "common/clock.h"
#include "common/text.h"
#include "ctrl/files/input.h"
#include "ctrl/files/json_tree.h"
#include "ctrl/payloads/slurm_rules.h"

#include <strings.h>

enum {
    ASPA_VERSION = 2,
    DER_SEQUENCE = 0x30
};

struct reader {
    struct slurm *slurm;
    const char *path;
    size_t line; /* of the value last looked at */
    struct error *error;
};

/* One of the arrays of filters or assertions. */
struct list {
    const char *name;
    unsigned since_version;
    const char *members[5]; /* the required ones first */
    size_t required;
    bool (*read)(struct reader *reader, const struct json_value *item);
};

static bool check_name(struct reader *reader, const char *name, const char *const *names)
{
    while (*names && strcasecmp(*names, name) != 0)
        names++;
    if (!*names)
        return fail(reader->error, "unknown member \"%s\" (RFC 8416 3.1)", name);
    return strcmp(*names, name) == 0 ||
           fail(reader->error, "\"%s\" must be written \"%s\" (RFC 8416 3.1)", name, *names);
}

static bool check_members(struct reader *reader, const struct json_value *object,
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

static bool read_number(struct reader *reader, const struct json_value *value, const char *name,
                        uint32_t min, uint32_t max, uint32_t *number)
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

/* This and the next four read a member that the item is known to have. */
static bool read_asn(struct reader *reader, const struct json_value *item, const char *name,
                     uint32_t *asn)
{
    return read_number(reader, json_member(item, name), name, 0, UINT32_MAX, asn);
}

static const char *read_string(struct reader *reader, const struct json_value *item,
                               const char *name)
{
    const struct json_value *value = json_member(item, name);

    reader->line = value->line;
    if (value->kind == JSON_STRING)
        return value->text;
    error_set(reader->error, "\"%s\" must be a string", name);
    return NULL;
}

static bool read_prefix(struct reader *reader, const struct json_value *item, struct prefix *prefix)
{
    const char *text = read_string(reader, item, "prefix");

    return text && prefix_parse(text, prefix, reader->error);
}

static bool read_base64(struct reader *reader, const struct json_value *item, const char *name,
                        struct buffer *bytes)
{
    const char *text = read_string(reader, item, name);

    return text &&
           (base64_decode(bytes, text) || fail(reader->error, "\"%s\" is not base64", name));
}

static bool read_ski(struct reader *reader, const struct json_value *item, uint8_t *ski)
{
    struct buffer bytes = {0};
    bool good = read_base64(reader, item, "SKI", &bytes) &&
                (bytes.size == SKI_SIZE ||
                 fail(reader->error, "\"SKI\" has %zu bytes, not %d (RFC 6487 4.8.2)", bytes.size,
                      SKI_SIZE));

    if (good)
        memcpy(ski, bytes.data, SKI_SIZE);
    buffer_free(&bytes);
    return good;
}

static bool read_filter(struct reader *reader, const struct json_value *item,
                        enum filter_target target)
{
    const char *asn_name = target == FILTER_ASPAS ? "customerAsn" : "asn";
    struct slurm *slurm = reader->slurm;
    struct slurm_filter filter = {
        .target = target,
        .has_asn = json_member(item, asn_name) != NULL,
        .has_prefix = json_member(item, "prefix") != NULL,
        .has_ski = json_member(item, "SKI") != NULL,
    };

    if (!filter.has_asn && !filter.has_prefix && !filter.has_ski)
        return fail(reader->error, "the filter names nothing to match (RFC 8416 3.3)");
    if ((filter.has_asn && !read_asn(reader, item, asn_name, &filter.asn)) ||
        (filter.has_prefix && !read_prefix(reader, item, &filter.prefix)) ||
        (filter.has_ski && !read_ski(reader, item, filter.ski)))
        return false;
    if (!ARRAY_RESERVE(slurm->filters, slurm->filter_capacity, slurm->filter_count + 1))
        return fail_memory(reader->error);
    slurm->filters[slurm->filter_count++] = filter;
    return true;
}

static bool read_prefix_filter(struct reader *reader, const struct json_value *item)
{
    return read_filter(reader, item, FILTER_VRPS);
}

static bool read_bgpsec_filter(struct reader *reader, const struct json_value *item)
{
    return read_filter(reader, item, FILTER_KEYS);
}

static bool read_aspa_filter(struct reader *reader, const struct json_value *item)
{
    return read_filter(reader, item, FILTER_ASPAS);
}

static bool add_source(struct reader *reader, const struct json_value *item,
                       struct provenance *from)
{
    const struct json_value *comment = json_member(item, "comment");
    struct payload_source source = {
        .uri = reader->path,
        .comment = comment ? comment->text : NULL,
        .is_exception = true,
        .not_after = TIME_NEVER,
        .chain_not_after = TIME_NEVER,
    };

    *from = (struct provenance){.expires = TIME_NEVER};
    return payloads_add_source(&reader->slurm->assertions, &source, &from->source);
}

static bool read_prefix_assertion(struct reader *reader, const struct json_value *item)
{
    const struct json_value *given_max = json_member(item, "maxPrefixLength");
    struct vrp vrp;

    if (!read_prefix(reader, item, &vrp.prefix) || !read_asn(reader, item, "asn", &vrp.asn))
        return false;

    uint32_t max_length = vrp.prefix.length;

    if (given_max && !read_number(reader, given_max, "maxPrefixLength", vrp.prefix.length,
                                  family_bits(vrp.prefix.family), &max_length))
        return false;
    vrp.max_length = (uint8_t)max_length;
    return (add_source(reader, item, &vrp.from) &&
            payloads_add_vrp(&reader->slurm->assertions, &vrp)) ||
           fail_memory(reader->error);
}

/* RFC 8608's keys are short enough for a one-byte length. */
static bool is_router_key(struct bytes spki)
{
    return spki.size > 2 && spki.data[0] == DER_SEQUENCE && spki.data[1] == spki.size - 2;
}

static bool read_bgpsec_assertion(struct reader *reader, const struct json_value *item)
{
    struct error *error = reader->error;
    struct buffer spki = {0};
    struct router_key key;
    bool good = read_asn(reader, item, "asn", &key.asn) && read_ski(reader, item, key.ski) &&
                read_base64(reader, item, "routerPublicKey", &spki);

    key.spki = buffer_bytes(&spki);
    if (good && !is_router_key(key.spki))
        good = fail(error,
                    "\"routerPublicKey\" is not a router's subjectPublicKeyInfo (RFC 8416 3.4.2)");
    if (good && !(add_source(reader, item, &key.from) &&
                  payloads_add_key(&reader->slurm->assertions, &key)))
        good = fail_memory(error);
    buffer_free(&spki);
    return good;
}

static bool read_providers(struct reader *reader, const struct json_value *list, uint32_t customer,
                           struct buffer *providers)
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

static bool read_aspa_assertion(struct reader *reader, const struct json_value *item)
{
    struct buffer providers = {0};
    struct aspa aspa;
    bool good =
        read_asn(reader, item, "customerAsn", &aspa.customer) &&
        read_providers(reader, json_member(item, "providerAsns"), aspa.customer, &providers);

    aspa.providers = (const uint32_t *)providers.data;
    aspa.provider_count = (uint32_t)(providers.size / sizeof(uint32_t));
    if (good && !(add_source(reader, item, &aspa.from) &&
                  payloads_add_aspa(&reader->slurm->assertions, &aspa)))
        good = fail_memory(reader->error);
    buffer_free(&providers);
    return good;
}

enum {
    LISTS = 3
};

static const struct list filter_lists[LISTS] = {
    {"prefixFilters", 1, {"prefix", "asn", "comment"}, 0, read_prefix_filter},
    {"bgpsecFilters", 1, {"asn", "SKI", "comment"}, 0, read_bgpsec_filter},
    {"aspaFilters", ASPA_VERSION, {"customerAsn", "comment"}, 1, read_aspa_filter},
};

static const struct list assertion_lists[LISTS] = {
    {"prefixAssertions",
     1,
     {"prefix", "asn", "maxPrefixLength", "comment"},
     2,
     read_prefix_assertion},
    {"bgpsecAssertions", 1, {"asn", "SKI", "routerPublicKey", "comment"}, 3, read_bgpsec_assertion},
    {"aspaAssertions",
     ASPA_VERSION,
     {"customerAsn", "providerAsns", "comment"},
     2,
     read_aspa_assertion},
};

static bool read_list(struct reader *reader, const struct list *list,
                      const struct json_value *items)
{
    size_t number = 1;

    reader->line = items->line;
    if (items->kind != JSON_ARRAY)
        return fail(reader->error, "\"%s\" must be an array", list->name);
    for (const struct json_value *item = items->first; item; item = item->next, number++) {
        if (!check_members(reader, item, list->members, list->required) ||
            (json_member(item, "comment") && !read_string(reader, item, "comment")) ||
            !list->read(reader, item))
            return fail_within(reader->error, "%s, entry %zu", list->name, number);
    }
    return true;
}

static bool read_part(struct reader *reader, const struct json_value *root, const char *name,
                      const struct list *lists, uint32_t version)
{
    const struct json_value *part = json_member(root, name);
    const char *names[LISTS + 1] = {0};
    size_t count = 0;

    for (; count < LISTS && lists[count].since_version <= version; count++)
        names[count] = lists[count].name;
    if (!check_members(reader, part, names, count))
        return fail_within(reader->error, "%s of version %u", name, version);
    for (size_t i = 0; i < count; i++)
        if (!read_list(reader, &lists[i], json_member(part, names[i])))
            return false;
    return true;
}

static bool read_document(struct reader *reader, const struct json_value *root)
{
    static const char *const names[] = {"slurmVersion", "validationOutputFilters",
                                        "locallyAddedAssertions", NULL};
    uint32_t version;

    return check_members(reader, root, names, ARRAY_LEN(names) - 1) &&
           read_number(reader, json_member(root, names[0]), names[0], 1, ASPA_VERSION, &version) &&
           read_part(reader, root, names[1], filter_lists, version) &&
           read_part(reader, root, names[2], assertion_lists, version);
}

bool slurm_read_file(struct slurm *slurm, const char *path, struct error *error)
{
    FILE *stream = input_open_text(path, error);

    if (!stream)
        return false;

    struct reader reader = {slurm, path, .error = error};
    struct json_value *root = json_tree_read(stream, SLURM_FILE_MAX, error);
    bool good =
        root && (read_document(&reader, root) || fail_within(error, "line %zu", reader.line));

    json_tree_free(root);
    fclose(stream);
    return good || fail_within(error, "%s", path);
}
