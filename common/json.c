#include "common/json.h"

#include "common/clock.h"
#include "common/text.h"

#include <inttypes.h>
#include <math.h>

static void write_quoted(FILE *out, struct bytes text)
{
    putc_unlocked('"', out);
    for (size_t i = 0; i < text.size; i++) {
        uint8_t byte = text.data[i];

        if (byte < 0x20 || byte == 0x7f) {
            fprintf(out, "\\u%04x", byte);
        } else if (byte < 0x80) {
            if (byte == '"' || byte == '\\')
                putc_unlocked('\\', out);
            putc_unlocked(byte, out);
        } else {
            size_t size = utf8_character_size(bytes_of(text.data + i, text.size - i));

            if (size == 0) {
                fputs("\\ufffd", out);
                continue;
            }
            fwrite(text.data + i, 1, size, out);
            i += size - 1;
        }
    }
    putc_unlocked('"', out);
}

static void new_line(const struct json *json)
{
    putc_unlocked('\n', json->out);
    for (unsigned i = 0; i < json->depth; i++)
        fputs_unlocked("  ", json->out);
}

static void begin_value(struct json *json, const char *name)
{
    if (json->depth == 0)
        return;
    if (json->has_members)
        putc_unlocked(',', json->out);
    if (json->depth <= json->pretty_depth)
        new_line(json);
    else if (json->has_members && json->pretty_depth)
        putc_unlocked(' ', json->out);
    if (name) {
        write_quoted(json->out, bytes_of_string(name));
        fputs_unlocked(json->pretty_depth ? ": " : ":", json->out);
    }
}

static void end_value(struct json *json)
{
    json->has_members = true;
    if (json->depth == 0)
        putc_unlocked('\n', json->out);
}

static void open_bracket(struct json *json, const char *name, char bracket)
{
    begin_value(json, name);
    putc_unlocked(bracket, json->out);
    json->depth++;
    json->has_members = false;
}

static void close_bracket(struct json *json, char bracket)
{
    if (json->depth-- <= json->pretty_depth && json->has_members)
        new_line(json);
    putc_unlocked(bracket, json->out);
    end_value(json);
}

void json_literal(struct json *json, const char *name, const char *literal)
{
    begin_value(json, name);
    fputs_unlocked(literal, json->out);
    end_value(json);
}

void json_begin_object(struct json *json, const char *name)
{
    open_bracket(json, name, '{');
}

void json_end_object(struct json *json)
{
    close_bracket(json, '}');
}

void json_begin_array(struct json *json, const char *name)
{
    open_bracket(json, name, '[');
}

void json_end_array(struct json *json)
{
    close_bracket(json, ']');
}

void json_text(struct json *json, const char *name, struct bytes value)
{
    begin_value(json, name);
    write_quoted(json->out, value);
    end_value(json);
}

void json_string(struct json *json, const char *name, const char *value)
{
    if (value)
        json_text(json, name, bytes_of_string(value));
    else
        json_literal(json, name, "null");
}

void json_integer(struct json *json, const char *name, int64_t value)
{
    char text[sizeof("-9223372036854775808")];

    snprintf(text, sizeof(text), "%" PRId64, value);
    json_literal(json, name, text);
}

void json_real(struct json *json, const char *name, double value)
{
    char text[32];

    snprintf(text, sizeof(text), "%.15g", value);
    json_literal(json, name, isfinite(value) ? text : "null");
}

void json_bool(struct json *json, const char *name, bool value)
{
    json_literal(json, name, value ? "true" : "false");
}

void json_asn(struct json *json, const char *name, uint32_t asn)
{
    char text[sizeof("AS4294967295")];

    snprintf(text, sizeof(text), "AS%" PRIu32, asn);
    json_string(json, name, text);
}

void json_time(struct json *json, const char *name, int64_t moment)
{
    struct time_text formatted = time_format(moment);

    json_string(json, name, moment == TIME_NEVER ? NULL : formatted.text);
}
