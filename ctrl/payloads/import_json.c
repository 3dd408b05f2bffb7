/* Payloads from JSON, streamed: only one entry is in memory at a time. */
#include "common/array.h"
#include "common/clock.h"
#include "common/log.h"
#include "common/text.h"
#include "ctrl/files/json_input.h"
#include "ctrl/payloads/importer.h"

#include <inttypes.h>
#include <strings.h>

enum section_content {
    SECTION_UNKNOWN,
    SECTION_PAYLOADS,
    SECTION_SLURM_FILTERS,
    SECTION_METADATA
};

/* A member of the top-level object. */
struct export_section {
    const char *name;
    enum section_content content;
    enum payload_kind_id id;
    enum json_kind kind;
    unsigned entry_depth; /* how many brackets are open inside an entry */
};

/* Those that the table of payload kinds does not name. */
static const struct export_section other_sections[] = {
    {"bgpsec_keys", SECTION_PAYLOADS, PAYLOAD_ROUTER_KEY, JSON_ARRAY, 3}, /* rpki-client */
    {"router-keys", SECTION_PAYLOADS, PAYLOAD_ROUTER_KEY, JSON_ARRAY, 3}, /* FORT */
    /* FORT maps each customer to its providers. */
    {"aspa", SECTION_PAYLOADS, PAYLOAD_ASPA, JSON_OBJECT, 3},
    /* rpki-client 8 has a list for each address family. */
    {"provider_authorizations", SECTION_PAYLOADS, PAYLOAD_ASPA, JSON_OBJECT, 4},
    {"validationOutputFilters", SECTION_SLURM_FILTERS, .kind = JSON_OBJECT, .entry_depth = 4},
    {"metadata", SECTION_METADATA, .kind = JSON_OBJECT},
};

/* rpki-prover's whole file is one array. */
static const struct export_section bare_vrps = {"VRPs", SECTION_PAYLOADS, PAYLOAD_VRP, JSON_ARRAY,
                                                2};

/* What the next value is, outside of the entries. */
enum expected_value {
    EXPECT_NOTHING,
    EXPECT_TIME,
    EXPECT_VALID_UNTIL,
    EXPECT_VRP_COUNT,
    EXPECT_ASSERTIONS /* an object whose members count as the top level's */
};

struct json_importer {
    struct import_entry *entry;
    struct export_section section;
    unsigned depth;
    enum payload_field field; /* the field that the next value sets */
    enum expected_value expected;
    bool in_assertions;
    bool has_entries, has_time, has_other_members;
    bool has_unnamed_length; /* this entry has an unknown member that could be its maxLength */
    uint64_t stated_vrps;
    int64_t valid_until; /* or 0 */
    struct buffer text;
    struct error *error;
};

static bool is_named(struct bytes key, const char *name)
{
    return key.size == strlen(name) && strncasecmp((const char *)key.data, name, key.size) == 0;
}

static struct export_section section_named(struct bytes key)
{
    for (enum payload_kind_id id = 0; id < PAYLOAD_KINDS; id++) {
        const char *const *names = payload_kinds[id]->list_names;
        const char *name =
            names[is_named(key, names[DIALECT_SLURM]) ? DIALECT_SLURM : DIALECT_ROUTINATOR];

        if (is_named(key, name))
            return (struct export_section){name, SECTION_PAYLOADS, id, JSON_ARRAY, 3};
    }
    for (size_t i = 0; i < ARRAY_LEN(other_sections); i++)
        if (is_named(key, other_sections[i].name))
            return other_sections[i];
    return (struct export_section){0};
}

static enum expected_value metadata_named(struct bytes key)
{
    if (is_named(key, "generated") || is_named(key, "buildtime"))
        return EXPECT_TIME;
    if (is_named(key, "valid"))
        return EXPECT_VALID_UNTIL;
    return is_named(key, "uniquevrps") || is_named(key, "counts") ? EXPECT_VRP_COUNT
                                                                  : EXPECT_NOTHING;
}

static bool in_entries(const struct json_importer *reader)
{
    return reader->section.entry_depth > 0;
}

static bool keyed_by_customer(const struct export_section *section)
{
    return section->kind == JSON_OBJECT && section->entry_depth == 3;
}

/* Copies the text into a trimmed C string. NULL if it holds a NUL, or memory is short. */
static const char *terminate(struct json_importer *reader, struct bytes text)
{
    reader->text.size = 0;
    buffer_append(&reader->text, text.data, text.size);
    buffer_u8(&reader->text, '\0');
    if (reader->text.failed)
        fail_memory(reader->error);
    else if (json_check_string(text, reader->error))
        return text_trim((char *)reader->text.data);
    return NULL;
}

static bool on_name(void *context, struct bytes key)
{
    struct json_importer *reader = context;
    const struct export_section *section = &reader->section;

    if (reader->depth == 1) {
        reader->section = section_named(key);
        reader->has_other_members |= section->content == SECTION_UNKNOWN;
        reader->expected =
            is_named(key, "locallyAddedAssertions") ? EXPECT_ASSERTIONS : EXPECT_NOTHING;
    } else if (!in_entries(reader)) {
        reader->expected = section->content == SECTION_METADATA && reader->depth == 2
                               ? metadata_named(key)
                               : EXPECT_NOTHING;
    } else if (reader->depth == section->entry_depth) {
        reader->field = entry_field_named(key);
    } else if (reader->depth > section->entry_depth) {
        /* Inside Routinator's list of sources. */
        reader->field = is_named(key, "tal") ? FIELD_ANCHOR : FIELD_IGNORED;
    } else if (keyed_by_customer(section)) {
        const char *customer = terminate(reader, key);

        entry_begin(reader->entry);
        reader->field = FIELD_PROVIDERS;
        return customer && entry_set(reader->entry, FIELD_ASN, customer, reader->error);
    }
    return true;
}

static bool fail_not_a_list(struct json_importer *reader)
{
    return fail(reader->error, "\"%s\" is not a list of entries", reader->section.name);
}

static bool read_time(const char *text, int64_t *moment, struct error *error)
{
    uint64_t seconds;

    if (!spreadsheet_number(text, INT64_MAX, &seconds))
        return time_parse(text, moment) ||
               fail(error, "the export's time \"%s\" is neither Unix seconds nor RFC 3339", text);
    *moment = (int64_t)seconds;
    return true;
}

static bool read_metadata(struct json_importer *reader, const char *text)
{
    enum expected_value expected = reader->expected;

    reader->expected = EXPECT_NOTHING;
    reader->has_time |= expected == EXPECT_TIME;
    if (expected == EXPECT_VRP_COUNT)
        spreadsheet_number(text, UINT32_MAX, &reader->stated_vrps);
    if (expected == EXPECT_VALID_UNTIL)
        return read_time(text, &reader->valid_until, reader->error);
    return expected != EXPECT_TIME ||
           read_time(text, &reader->entry->set->generated, reader->error);
}

static bool on_scalar(void *context, enum json_kind kind, struct bytes text)
{
    struct json_importer *reader = context;

    /* A null stands for a member that is absent, but not for an entry or a provider. */
    if (kind == JSON_NULL &&
        (!in_entries(reader) || reader->depth == 1 ||
         (reader->depth >= reader->section.entry_depth && reader->field != FIELD_PROVIDERS)))
        return true;

    const char *string = terminate(reader, text);
    uint64_t length;

    if (!string)
        return false;
    if (!in_entries(reader))
        return read_metadata(reader, string);
    if (reader->depth < reader->section.entry_depth)
        return fail_not_a_list(reader);
    if (reader->field == FIELD_IGNORED && reader->depth == reader->section.entry_depth &&
        text_to_number(string, family_bits(FAMILY_IPV6), &length) && length > 0)
        reader->has_unnamed_length = true;
    return entry_set(reader->entry, reader->field, string, reader->error);
}

static bool on_open(void *context, enum json_kind kind)
{
    struct json_importer *reader = context;

    if (reader->expected == EXPECT_ASSERTIONS && kind == JSON_OBJECT && !reader->in_assertions) {
        reader->in_assertions = true;
        return true;
    }
    reader->expected = EXPECT_NOTHING;
    if (!json_descend(&reader->depth, reader->error))
        return false;
    if (reader->depth == 1 && kind == JSON_ARRAY)
        reader->section = bare_vrps;
    if (!in_entries(reader))
        return true;

    const struct export_section *section = &reader->section;

    reader->has_entries = true;
    if (reader->depth == 2 && section->entry_depth > 2 && kind != section->kind)
        return fail_not_a_list(reader);
    if (reader->depth == section->entry_depth && !keyed_by_customer(section)) {
        entry_begin(reader->entry);
        reader->has_unnamed_length = false;
        return kind == JSON_OBJECT || fail_not_a_list(reader);
    }
    if (reader->depth > section->entry_depth && reader->field != FIELD_IGNORED &&
        (reader->field != FIELD_PROVIDERS || kind != JSON_ARRAY))
        return fail(reader->error, "a list or an object stands where a number or a string belongs");
    return true;
}

static bool add_entry(struct json_importer *reader)
{
    if (reader->section.content == SECTION_SLURM_FILTERS)
        return fail(reader->error,
                    "not a VRP export: it has SLURM filters, and belongs after --slurm");
    if (reader->section.id == PAYLOAD_VRP && reader->has_unnamed_length &&
        !fields_have(&reader->entry->fields, FIELD_MAX_LENGTH))
        return fail(reader->error,
                    "the VRP has no \"maxLength\", but a number by another name that may be it");
    return entry_add(reader->entry, reader->section.id, reader->error);
}

static bool on_close(void *context)
{
    struct json_importer *reader = context;
    unsigned depth = reader->depth;

    if (depth == 1 && reader->in_assertions) {
        reader->in_assertions = false;
        return true;
    }
    reader->depth--;
    if (!in_entries(reader) || depth < reader->section.entry_depth)
        return true;
    reader->field = FIELD_IGNORED;
    return depth > reader->section.entry_depth || add_entry(reader);
}

/* OctoRPKI's `metadata.valid` ends the life of every payload that the file added to the set. */
static void limit_expiry(struct payloads *set, const struct payloads *before, int64_t valid_until)
{
    for (enum payload_kind_id id = 0; id < PAYLOAD_KINDS; id++) {
        for (size_t i = before->lists[id].count; i < set->lists[id].count; i++) {
            struct provenance *from = payloads_provenance(set, id, i);

            from->expires = time_earlier(from->expires, valid_until);
        }
    }
}

bool import_json(struct importer *importer, struct error *error)
{
    static const struct json_handler handler = {on_name, on_scalar, on_open, on_close};
    struct json_importer reader = {.entry = &importer->entry, .error = error};
    const struct payloads before = *reader.entry->set;
    bool parsed = json_read(importer->stream, SIZE_MAX, &handler, &reader, &importer->line, error);
    size_t count = reader.entry->set->vrp_count - before.vrp_count;

    buffer_free(&reader.text);
    if (reader.valid_until)
        limit_expiry(reader.entry->set, &before, reader.valid_until);
    if (parsed && count < reader.stated_vrps) {
        error_set(importer->truncation_sign,
                  "%s: its metadata counts %" PRIu64 " VRPs, but it has %zu", importer->name,
                  reader.stated_vrps, count);
        log_warning("%s", importer->truncation_sign->text);
    }

    /* Routinator writes its metadata alone when all payload types are turned off. */
    bool recognised = reader.has_entries || (reader.has_time && !reader.has_other_members);

    return parsed && (recognised || fail(error, "not a VRP export: it has no \"roas\""));
}
