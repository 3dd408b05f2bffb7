#include "ctrl/payloads/payload_json.h"

#include "common/base64.h"

static void write_asn(struct json *json, enum json_dialect dialect, const char *name, uint32_t asn)
{
    if (dialect == DIALECT_SLURM)
        json_integer(json, name, asn);
    else
        json_asn(json, name, asn);
}

bool payload_write_members(struct json *json, enum json_dialect dialect, enum payload_kind_id id,
                           const void *payload)
{
    struct payload_fields fields;
    struct buffer text = {0};

    payload_kinds[id]->get_fields(payload, &fields);
    for (const struct payload_member *member = payload_kinds[id]->members; member->field;
         member++) {
        const char *name = member->names[dialect];

        text.size = 0;
        switch (name ? member->field : FIELD_IGNORED) {
        case FIELD_ASN:
            write_asn(json, dialect, name, fields.asn);
            break;
        case FIELD_PREFIX:
            json_string(json, name, prefix_format(&fields.prefix).text);
            break;
        case FIELD_MAX_LENGTH:
            json_integer(json, name, fields.max_length);
            break;
        case FIELD_SKI:
            if (dialect == DIALECT_SLURM)
                base64url_encode(&text, bytes_of(fields.ski, SKI_SIZE));
            else
                for (size_t i = 0; i < SKI_SIZE; i++)
                    buffer_printf(&text, dialect == DIALECT_ROVPLANE ? "%02x" : "%02X",
                                  fields.ski[i]);
            json_text(json, name, buffer_bytes(&text));
            break;
        case FIELD_SPKI:
            base64url_encode(&text, fields.spki);
            json_text(json, name, buffer_bytes(&text));
            break;
        case FIELD_PROVIDERS:
            json_begin_array(json, name);
            for (uint32_t i = 0; i < fields.provider_count; i++)
                write_asn(json, dialect, NULL, fields.providers[i]);
            json_end_array(json);
            break;
        default:
            break;
        }
    }

    bool failed = text.failed;

    buffer_free(&text);
    return !failed;
}
