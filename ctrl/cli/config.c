/* Not inih: it cuts long section names short, and reports neither empty sections nor lines. */
#include "ctrl/cli/config.h"

#include "common/array.h"
#include "common/text.h"
#include "ctrl/files/input.h"

#include <ctype.h>

/* A # or a ; starts a comment at the start of a line or after a space, outside of quotes. */
static void cut_comment(char *line)
{
    bool quoted = false;

    for (char *at = line; *at; at++) {
        quoted ^= *at == '"';
        if ((*at == '#' || *at == ';') && !quoted &&
            (at == line || isspace((unsigned char)at[-1]))) {
            *at = '\0';
            return;
        }
    }
}

/* Names are in lower case, with hyphens. */
static char *fold_name(char *name)
{
    for (char *at = name; *at; at++)
        *at = *at == '_' ? '-' : (char)tolower((unsigned char)*at);
    return text_trim(name);
}

/* Straight quotes, or the curly ones of a word processor. NULL if they are not closed. */
static char *unquote(char *value)
{
    static const char *const pairs[][2] = {
        {"\"", "\""}, {"'", "'"}, {"\u201c", "\u201d"}, {"\u2018", "\u2019"}};

    for (size_t i = 0; i < ARRAY_LEN(pairs); i++) {
        if (!text_starts_with(value, pairs[i][0]))
            continue;
        value += strlen(pairs[i][0]);
        if (!text_ends_with(value, pairs[i][1]))
            return NULL;
        value[strlen(value) - strlen(pairs[i][1])] = '\0';
        break;
    }
    return value;
}

static bool parse_heading(char *line, struct config_entry *entry, struct error *error)
{
    if (!text_ends_with(line, "]"))
        return fail(error, "the heading lacks its closing ]");
    line[strlen(line) - 1] = '\0';
    entry->section = fold_name(line + 1);
    entry->key = entry->value = NULL;
    return true;
}

/* The line is not quoted in errors: it may hold a secret. */
static bool parse_setting(char *line, struct config_entry *entry, struct error *error)
{
    char *equals = strchr(line, '=');

    if (!equals || equals == line)
        return fail(error, "expected \"key = value\" or \"[section]\"");
    *equals = '\0';
    entry->key = fold_name(line);
    entry->value = unquote(text_trim(equals + 1));
    return entry->value || fail(error, "the value lacks its closing quote");
}

struct reader {
    config_handler *handler;
    void *context;
    struct config_entry entry;
    size_t size;
    char heading[CONFIG_LINE_MAX + 1]; /* holds the entry's section */
};

static bool parse_line(struct reader *reader, char *line, struct error *error)
{
    if (strlen(line) > CONFIG_LINE_MAX)
        return fail(error, "the line is longer than the limit of %d bytes", CONFIG_LINE_MAX);
    reader->size += strlen(line) + 1;
    if (reader->size > CONFIG_FILE_MAX)
        return fail(error, "the file is larger than the limit of %d bytes", CONFIG_FILE_MAX);
    cut_comment(line);
    line = text_trim(line);
    if (line[0] == '\0')
        return true;
    if (line[0] == '[')
        line = memcpy(reader->heading, line, strlen(line) + 1);
    return (line[0] == '[' ? parse_heading : parse_setting)(line, &reader->entry, error) &&
           reader->handler(reader->context, &reader->entry, error);
}

bool config_read(const char *path, config_handler *handler, void *context, struct error *error)
{
    /* Not standard input: a config file is read more than once. */
    struct input_line input = {.stream = input_open_text(strcmp(path, "-") ? path : "./-", error)};
    struct reader reader = {handler, context, .entry.section = ""};
    bool good;

    if (!input.stream)
        return false;
    while ((good = input_read_line(&input, error)) && !input.at_end) {
        reader.entry.line = (unsigned)input.number;
        if (!(good = parse_line(&reader, input.text, error)))
            break;
    }
    fclose(input.stream);
    return good || fail_within(error, "%s:%zu", path, input.number);
}
