/* Payloads from JSON, streamed: only one entry is in memory at a time. */
#include "common/array.h"
#include "common/clock.h"
#include "common/log.h"
#include "common/text.h"
#include "ctrl/files/json_input.h"
#include "ctrl/payloads/importer.h"

#include <inttypes.h>
#include <strings.h>

/* A member of the top-level object. */
struct section {
    const char *name;
    bool (*add)(struct entry *entry, struct error *error); /* NULL for the metadata */
    char bracket;
    unsigned entry_depth; /* how many brackets are open inside an entry */
};

static bool refuse_filter(struct entry *entry, struct error *error)
{
    (void)entry;
    return fail(error, "not a VRP export: it has SLURM filters, and belongs after --slurm");
}

static const struct section sections[] = {
    {"roas", entry_add_vrp, '[', 3},
    {"routerKeys", entry_add_key, '[', 3},
    {"bgpsec_keys", entry_add_key, '[', 3},
    {"router-keys", entry_add_key, '[', 3},
    {"aspas", entry_add_aspa, '[', 3},
    {"aspa", entry_add_aspa, '{', 3},                    /* FORT: customer to providers */
    {"provider_authorizations", entry_add_aspa, '{', 4}, /* rpki-client 8: by address family */
    {"prefixAssertions", entry_add_vrp, '[', 3},         /* Routinator's slurm and slurm2 */
    {"bgpsecAssertions", entry_add_key, '[', 3},
    {"aspaAssertions", entry_add_aspa, '[', 3},
    {"validationOutputFilters", refuse_filter, '{', 4},
    {"metadata", NULL, '{', 0},
};

/* rpki-prover: the whole file is one array. */
static const struct section bare_vrps = {"VRPs", entry_add_vrp, '[', 2};

/* What the next value is, outside of the entries. */
enum note {
    NOTE_NONE,
    NOTE_TIME,
    NOTE_VRP_COUNT,
    NOTE_ASSERTIONS /* an object whose members count as the top level's */
};

struct reader {
    struct entry *entry;
    const struct section *section; /* NULL in a member that is of no interest */
    unsigned depth;
    enum entry_field field; /* that the next value is for */
    enum note note;
    bool in_assertions;
    bool has_entries, has_time, has_other_members;
    bool has_unnamed_length; /* this entry has an unknown member that could be its maxLength */
    uint64_t stated_vrps;
    struct buffer text;
    struct error *error;
};

static bool is_named(struct bytes key, const char *name)
{
    return key.size == strlen(name) && strncasecmp((const char *)key.data, name, key.size) == 0;
}

static enum note metadata_named(struct bytes key)
{
    if (is_named(key, "generated") || is_named(key, "buildtime"))
        return NOTE_TIME;
    return is_named(key, "uniquevrps") || is_named(key, "counts") ? NOTE_VRP_COUNT : NOTE_NONE;
}

static bool in_entries(const struct reader *reader)
{
    return reader->section && reader->section->add;
}

static bool keyed_by_customer(const struct section *section)
{
    return section->bracket == '{' && section->entry_depth == 3;
}

/* NULL for a value that is no C string. */
static const char *terminate(struct reader *reader, const void *text, size_t size)
{
    reader->text.size = 0;
    buffer_append(&reader->text, text, size);
    buffer_u8(&reader->text, '\0');
    if (reader->text.failed)
        fail_memory(reader->error);
    else if (json_check_string(text, size, reader->error))
        return text_trim((char *)reader->text.data);
    return NULL;
}

static int on_key(void *context, const unsigned char *text, size_t size)
{
    struct reader *reader = context;
    const struct section *section = reader->section;
    struct bytes key = bytes_of(text, size);

    if (reader->depth == 1) {
        reader->section = NULL;
        for (size_t i = 0; i < ARRAY_LEN(sections); i++)
            if (is_named(key, sections[i].name))
                reader->section = &sections[i];
        reader->has_other_members |= !reader->section;
        reader->note = is_named(key, "locallyAddedAssertions") ? NOTE_ASSERTIONS : NOTE_NONE;
    } else if (!in_entries(reader)) {
        reader->note = section && reader->depth == 2 ? metadata_named(key) : NOTE_NONE;
    } else if (reader->depth == section->entry_depth) {
        reader->field = entry_field_named(key);
    } else if (reader->depth > section->entry_depth) {
        /* Inside Routinator's list of sources. */
        reader->field = is_named(key, "tal") ? FIELD_ANCHOR : FIELD_IGNORED;
    } else if (keyed_by_customer(section)) {
        const char *customer = terminate(reader, text, size);

        entry_begin(reader->entry);
        reader->field = FIELD_PROVIDER;
        return customer && entry_set(reader->entry, FIELD_ASN, customer, reader->error);
    }
    return true;
}

static bool misshapen(struct reader *reader)
{
    return fail(reader->error, "\"%s\" is not a list of entries", reader->section->name);
}

static bool set_generation_time(struct reader *reader, const char *text)
{
    uint64_t seconds;

    if (spreadsheet_number(text, INT64_MAX, &seconds))
        reader->entry->set->generated = (int64_t)seconds;
    else if (!time_parse(text, &reader->entry->set->generated))
        return fail(reader->error, "the export's time \"%s\" is neither Unix seconds nor RFC 3339",
                    text);
    reader->has_time = true;
    return true;
}

static bool take_note(struct reader *reader, const char *text)
{
    enum note note = reader->note;

    reader->note = NOTE_NONE;
    if (note == NOTE_VRP_COUNT)
        spreadsheet_number(text, UINT32_MAX, &reader->stated_vrps);
    return note != NOTE_TIME || set_generation_time(reader, text);
}

static int on_number(void *context, const char *text, size_t size)
{
    struct reader *reader = context;
    const char *string = terminate(reader, text, size);
    uint64_t length;

    if (!string)
        return false;
    if (!in_entries(reader))
        return take_note(reader, string);
    if (reader->depth < reader->section->entry_depth)
        return misshapen(reader);
    if (reader->field == FIELD_IGNORED && reader->depth == reader->section->entry_depth &&
        text_to_number(string, family_bits(FAMILY_IPV6), &length) && length > 0)
        reader->has_unnamed_length = true;
    return entry_set(reader->entry, reader->field, string, reader->error);
}

static int on_string(void *context, const unsigned char *text, size_t size)
{
    return on_number(context, (const char *)text, size);
}

/* It stands for a member that is absent, but not for an entry or a provider. */
static int on_null(void *context)
{
    struct reader *reader = context;

    if (!in_entries(reader) || reader->depth == 1)
        return true;
    if (reader->depth < reader->section->entry_depth)
        return misshapen(reader);
    return reader->field != FIELD_PROVIDER || on_number(context, "null", strlen("null"));
}

static int on_boolean(void *context, int value)
{
    const char *text = value ? "true" : "false";

    return on_number(context, text, strlen(text));
}

static bool open_bracket(struct reader *reader, char bracket)
{
    if (reader->note == NOTE_ASSERTIONS && bracket == '{' && !reader->in_assertions) {
        reader->in_assertions = true;
        return true;
    }
    reader->note = NOTE_NONE;
    if (!json_descend(&reader->depth, reader->error))
        return false;
    if (reader->depth == 1 && bracket == '[')
        reader->section = &bare_vrps;
    if (!in_entries(reader))
        return true;

    const struct section *section = reader->section;

    reader->has_entries = true;
    if (reader->depth == 2 && section != &bare_vrps && bracket != section->bracket)
        return misshapen(reader);
    if (reader->depth == section->entry_depth && !keyed_by_customer(section)) {
        entry_begin(reader->entry);
        reader->has_unnamed_length = false;
        return bracket == '{' || misshapen(reader);
    }
    if (reader->depth > section->entry_depth && reader->field != FIELD_IGNORED &&
        (reader->field != FIELD_PROVIDER || bracket != '['))
        return fail(reader->error, "a list or an object stands where a number or a string belongs");
    return true;
}

static int on_object(void *context)
{
    return open_bracket(context, '{');
}

static int on_array(void *context)
{
    return open_bracket(context, '[');
}

static bool add_entry(struct reader *reader)
{
    if (reader->section->add == entry_add_vrp && reader->has_unnamed_length &&
        !entry_has(reader->entry, FIELD_MAX_LENGTH))
        return fail(reader->error,
                    "the VRP has no \"maxLength\", but a number by another name that may be it");
    return reader->section->add(reader->entry, reader->error);
}

static int on_close(void *context)
{
    struct reader *reader = context;
    unsigned depth = reader->depth;

    if (depth == 1 && reader->in_assertions) {
        reader->in_assertions = false;
        return true;
    }
    reader->depth--;
    if (!in_entries(reader) || depth < reader->section->entry_depth)
        return true;
    reader->field = FIELD_IGNORED;
    return depth > reader->section->entry_depth || add_entry(reader);
}

bool import_json(struct importer *importer, struct error *error)
{
    static const yajl_callbacks callbacks = {
        .yajl_null = on_null,
        .yajl_boolean = on_boolean,
        .yajl_number = on_number,
        .yajl_string = on_string,
        .yajl_start_map = on_object,
        .yajl_map_key = on_key,
        .yajl_end_map = on_close,
        .yajl_start_array = on_array,
        .yajl_end_array = on_close,
    };
    struct reader reader = {.entry = &importer->entry, .error = error};
    size_t before = reader.entry->set->vrp_count;
    bool parsed =
        json_read(importer->stream, SIZE_MAX, &callbacks, &reader, &importer->line, error);
    size_t count = reader.entry->set->vrp_count - before;

    buffer_free(&reader.text);
    if (parsed && count < reader.stated_vrps) {
        error_set(importer->doubt, "%s: its metadata counts %" PRIu64 " VRPs, but it has %zu",
                  importer->name, reader.stated_vrps, count);
        log_warning("%s", importer->doubt->text);
    }

    /* Routinator writes its metadata alone when all payload types are turned off. */
    bool recognised = reader.has_entries || (reader.has_time && !reader.has_other_members);

    return parsed && (recognised || fail(error, "not a VRP export: it has no \"roas\""));
}
