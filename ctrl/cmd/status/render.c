#include "ctrl/cmd/status/render.h"

#include "common/text.h"

enum {
    INDENT = 2,
    PROBLEMS_SHOWN = 10, /* the real RPKI has hundreds, which would bury the rest */
    VALUE_COLUMN = 26,
    TEXT_MAX = 2048,
    ROW_MEMBERS_MAX = 8
};

static bool is_scalar(const struct json_value *value)
{
    return value->kind != JSON_OBJECT && value->kind != JSON_ARRAY;
}

/* NULL for an item of an array. */
static const char *child_name(const struct json_value *parent, const struct json_value *child)
{
    return parent->kind == JSON_OBJECT ? child->name : NULL;
}

/* A list of plain values, or a few named numbers, fit on one line. */
static bool is_row(const struct json_value *value)
{
    bool named = value->kind == JSON_OBJECT;
    size_t count = 0;

    for (const struct json_value *child = value->first; child; child = child->next, count++)
        if (named ? child->kind != JSON_NUMBER : !is_scalar(child))
            return false;
    return !named || count <= ROW_MEMBERS_MAX;
}

static int print_name(FILE *out, const char *name)
{
    char text[TEXT_MAX];

    text_escape(text, sizeof(text), bytes_of_string(name));
    for (char *at = text; (at = strchr(at, '_'));)
        *at = ' ';
    return fprintf(out, "%s", text);
}

static void print_scalar(FILE *out, const struct json_value *value)
{
    char text[TEXT_MAX];

    if (value->kind == JSON_STRING || value->kind == JSON_NUMBER) {
        text_escape(text, sizeof(text), bytes_of_string(value->text));
        fputs(text, out);
    } else {
        fputs(value->kind != JSON_BOOLEAN ? "-" : json_is_true(value) ? "yes" : "no", out);
    }
}

static void print_row(FILE *out, const struct json_value *value)
{
    if (is_scalar(value))
        print_scalar(out, value);
    for (const struct json_value *child = value->first; child; child = child->next) {
        fputs(child != value->first ? ", " : "", out);
        if (child_name(value, child)) {
            print_name(out, child->name);
            fputc(' ', out);
        }
        print_scalar(out, child);
    }
    fputc('\n', out);
}

static bool is_blank(const struct json_value *value)
{
    return value->kind == JSON_NULL || (!is_scalar(value) && !value->first);
}

/* With `bullet`, the parent is an item of a list, and its first line starts with a dash. */
static void print_children(FILE *out, const struct json_value *parent,
                           const struct json_value *first, int indent, bool bullet)
{
    size_t shown = 0;

    for (const struct json_value *value = first; value; value = value->next) {
        const char *name = child_name(parent, value);

        if (++shown > PROBLEMS_SHOWN && strcmp(parent->name, "validation_problems") == 0) {
            fprintf(out, "%*s(--format json lists more)\n", indent, "");
            break;
        }
        if (is_blank(value))
            continue;
        if (!name && !is_row(value)) {
            print_children(out, value, value->first, indent + INDENT, true);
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
            print_children(out, value, value->first, indent + INDENT, false);
        }
    }
}

/* A missing TAL leaves a whole region unprotected, so it comes before the long lists. */
static void print_missing_tals(FILE *out, const struct json_value *process)
{
    const struct json_value *problems = json_member(process, "validation_problems");

    for (const struct json_value *item = problems ? problems->first : NULL; item;
         item = item->next) {
        const struct json_value *kind = json_member(item, "kind");
        const struct json_value *message = json_member(item, "message");

        if (kind && message && strcmp(kind->text, "missing-tal") == 0) {
            fprintf(out, "%*s%-*s", INDENT, "", VALUE_COLUMN - INDENT, "warning");
            print_row(out, message);
        }
    }
}

/* The first member is the command, which serves as the heading. */
void render_text(FILE *out, const struct json_value *process)
{
    fputs("rovplane ", out);
    print_scalar(out, process->first);
    fputc('\n', out);
    print_missing_tals(out, process);
    print_children(out, process, process->first->next, INDENT, false);
}
