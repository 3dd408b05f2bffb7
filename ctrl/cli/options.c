#include "ctrl/cli/options.h"

#include "common/text.h"
#include "ctrl/cli/default_paths.h"
#include "ctrl/cli/peer_names.h"

#include <stdlib.h>
#include <string.h>

enum {
    HELP_INDENT = 30,
    HELP_WIDTH = 80
};

static void *field_of(const struct option_group *group, const struct option_spec *spec)
{
    return (char *)group->settings + spec->offset;
}

/* A key that starts with "neighbour" may also be spelled the American way. */
static bool is_named(const struct option_spec *spec, const char *name)
{
    if (text_starts_with(name, "neighbor") && text_starts_with(spec->name, "neighbour"))
        return strcmp(name + strlen("neighbor"), spec->name + strlen("neighbour")) == 0;
    return strcmp(name, spec->name) == 0;
}

static const struct option_spec *find(const struct option_group *groups, const char *name,
                                      void **field)
{
    for (; groups->specs; groups++) {
        for (const struct option_spec *spec = groups->specs; spec->name; spec++) {
            if (is_named(spec, name)) {
                *field = field_of(groups, spec);
                return spec;
            }
        }
    }
    return NULL;
}

const char *options_translate(const struct option_group *groups, const char *name)
{
    const char *ours = our_key_for(name);
    const struct option_spec *spec = find(groups, ours ? ours : name, &(void *){NULL});

    return spec ? spec->name : NULL;
}

struct suggestion options_suggest(const struct option_group *groups, const char *name)
{
    /* A translation has the distance 0, which no likeness of spelling beats. */
    struct suggestion suggestion = {.typed = name, .nearest = options_translate(groups, name)};

    for (; groups->specs; groups++)
        for (const struct option_spec *spec = groups->specs; spec->name; spec++)
            suggestion_consider(&suggestion, spec->name);
    return suggestion;
}

const struct option_spec *options_find(const struct option_group *groups, const char *name,
                                       void **field, struct error *error)
{
    const struct option_spec *spec = find(groups, name, field);

    if (!spec) {
        struct suggestion suggestion = options_suggest(groups, name);

        suggestion_refuse(&suggestion, "option", error);
    }
    return spec;
}

bool options_set(const struct option_group *groups, const char *name, const char *text,
                 struct error *error)
{
    void *field;
    const struct option_spec *spec = options_find(groups, name, &field, error);

    return spec && (spec->parse(field, text, error) || fail_within(error, "%s", name));
}

static bool is_path(const struct option_spec *spec)
{
    return spec->parse == option_path_to_read || spec->parse == option_path_to_write;
}

static bool set_default(const struct option_spec *spec, void *field, struct error *error)
{
    if (spec->parse == option_path_to_read)
        return spec->parse(field, default_path_to_read(spec->fallback).text, error);
    if (spec->parse == option_path_to_write)
        return spec->parse(field, default_path_to_write(spec->fallback).text, error);
    return !spec->fallback || spec->parse(field, spec->fallback, error);
}

void options_announce_paths(const struct option_group *groups)
{
    for (; groups->specs; groups++)
        for (const struct option_spec *spec = groups->specs; spec->name; spec++)
            if (is_path(spec))
                default_path_announce(spec->fallback, *(char **)field_of(groups, spec));
}

bool options_set_defaults(const struct option_group *groups, struct error *error)
{
    for (; groups->specs; groups++)
        for (const struct option_spec *spec = groups->specs; spec->name; spec++)
            if (!set_default(spec, field_of(groups, spec), error))
                return fail_within(error, "the default of %s", spec->name);
    return true;
}

void string_list_free(struct string_list *list)
{
    for (size_t i = 0; i < list->count; i++)
        free(list->items[i]);
    free(list->items);
    *list = (struct string_list){0};
}

void options_free(const struct option_group *groups)
{
    for (; groups->specs; groups++) {
        for (const struct option_spec *spec = groups->specs; spec->name; spec++) {
            if (spec->parse == option_string || is_path(spec)) {
                char **string = field_of(groups, spec);

                free(*string);
                *string = NULL;
            } else if (spec->parse == option_string_list) {
                string_list_free(field_of(groups, spec));
            }
        }
    }
}

/* Prints words that stay together, on the next line if need be. Returns the column after them. */
static int print_unbroken(const char *text, int length, int column, FILE *out)
{
    if (column >= HELP_INDENT && column + 1 + length > HELP_WIDTH) {
        fputc('\n', out);
        column = 0;
    }
    return column + fprintf(out, "%*s%.*s", column < HELP_INDENT ? HELP_INDENT - column : 1, "",
                            length, text);
}

static void print_option(const struct option_spec *spec, FILE *out)
{
    int column = fprintf(out, "  --%s%s%s", spec->name, spec->argument ? " " : "",
                         spec->argument ? spec->argument : "");

    if (column + 2 > HELP_INDENT) {
        fputc('\n', out);
        column = 0;
    }
    for (const char *word = spec->help; *word; word += strspn(word, " ")) {
        size_t length = strcspn(word, " ");

        column = print_unbroken(word, (int)length, column, out);
        word += length;
    }
    if (spec->fallback) {
        char note[2 * HELP_WIDTH];

        snprintf(note, sizeof(note), "(default: %s)", spec->fallback);
        print_unbroken(note, (int)strlen(note), column, out);
    }
    fputc('\n', out);
}

void options_print_help(const struct option_group *groups, FILE *out)
{
    for (; groups->specs; groups++)
        for (const struct option_spec *spec = groups->specs; spec->name; spec++)
            print_option(spec, out);
}
