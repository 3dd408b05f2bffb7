#include "ctrl/cmd/status/render.h"

#include "common/text.h"

enum {
    INDENT = 2,
    VALUE_COLUMN = 26,
    TEXT_MAX = 2048,
    ROW_MEMBERS_MAX = 8
};

static bool is_scalar(yajl_val value)
{
    return value->type != yajl_t_object && value->type != yajl_t_array;
}

static size_t child_count(yajl_val value)
{
    return is_scalar(value)               ? 0
           : value->type == yajl_t_object ? value->u.object.len
                                          : value->u.array.len;
}

static yajl_val child(yajl_val value, size_t index)
{
    return value->type == yajl_t_object ? value->u.object.values[index]
                                        : value->u.array.values[index];
}

static const char *child_name(yajl_val value, size_t index)
{
    return value->type == yajl_t_object ? value->u.object.keys[index] : NULL;
}

/* A list of plain values, or a few named numbers, fit on one line. */
static bool is_row(yajl_val value)
{
    bool named = value->type == yajl_t_object;

    for (size_t i = 0; i < child_count(value); i++)
        if (named ? child(value, i)->type != yajl_t_number : !is_scalar(child(value, i)))
            return false;
    return !named || child_count(value) <= ROW_MEMBERS_MAX;
}

static int print_name(FILE *out, const char *name)
{
    char text[TEXT_MAX];

    text_escape(text, sizeof(text), bytes_of_string(name));
    for (char *at = text; (at = strchr(at, '_'));)
        *at = ' ';
    return fprintf(out, "%s", text);
}

static void print_scalar(FILE *out, yajl_val value)
{
    char text[TEXT_MAX];

    if (value->type == yajl_t_string) {
        text_escape(text, sizeof(text), bytes_of_string(value->u.string));
        fputs(text, out);
    } else if (value->type == yajl_t_number) {
        fputs(value->u.number.r, out);
    } else {
        fputs(value->type == yajl_t_true ? "yes" : value->type == yajl_t_false ? "no" : "-", out);
    }
}

static void print_row(FILE *out, yajl_val value)
{
    if (is_scalar(value))
        print_scalar(out, value);
    for (size_t i = 0; i < child_count(value); i++) {
        fputs(i ? ", " : "", out);
        if (child_name(value, i)) {
            print_name(out, child_name(value, i));
            fputc(' ', out);
        }
        print_scalar(out, child(value, i));
    }
    fputc('\n', out);
}

static bool is_blank(yajl_val value)
{
    return value->type == yajl_t_null || (!is_scalar(value) && child_count(value) == 0);
}

/* With `bullet`, the parent is an item of a list, and its first line starts with a dash. */
static void print_children(FILE *out, yajl_val parent, size_t first, int indent, bool bullet)
{
    for (size_t i = first; i < child_count(parent); i++) {
        yajl_val value = child(parent, i);
        const char *name = child_name(parent, i);

        if (is_blank(value))
            continue;
        if (!name && !is_row(value)) {
            print_children(out, value, 0, indent + INDENT, true);
            continue;
        }

        int width = fprintf(out, "%*s", indent, bullet ? "- " : "");

        bullet = false;
        width += print_name(out, name ? name : "-");
        if (is_row(value)) {
            fprintf(out, "%*s", name && width < VALUE_COLUMN ? VALUE_COLUMN - width : 1, "");
            print_row(out, value);
        } else {
            fputc('\n', out);
            print_children(out, value, 0, indent + INDENT, false);
        }
    }
}

/* The first member is the command, which serves as the heading. */
void render_text(FILE *out, yajl_val process)
{
    fputs("rovplane ", out);
    print_scalar(out, child(process, 0));
    fputc('\n', out);
    print_children(out, process, 1, INDENT, false);
}

void render_json(struct json *json, const char *name, yajl_val value)
{
    if (!is_scalar(value)) {
        (value->type == yajl_t_object ? json_begin_object : json_begin_array)(json, name);
        for (size_t i = 0; i < child_count(value); i++)
            render_json(json, child_name(value, i), child(value, i));
        (value->type == yajl_t_object ? json_end_object : json_end_array)(json);
    } else if (value->type == yajl_t_true || value->type == yajl_t_false) {
        json_bool(json, name, value->type == yajl_t_true);
    } else if (value->type != yajl_t_number) {
        json_string(json, name, value->type == yajl_t_string ? value->u.string : NULL);
    } else if (value->u.number.flags & YAJL_NUMBER_INT_VALID) {
        json_integer(json, name, value->u.number.i);
    } else {
        json_real(json, name, value->u.number.d);
    }
}
