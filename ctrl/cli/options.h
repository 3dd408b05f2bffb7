/*
 * Settings, each declared once in a table, from which come its flag, its key in a config file and
 * its line in the help.
 *
 * A command keeps its settings in a struct, and binds tables to it in groups. Commands that share
 * settings share a table.
 */
#pragma once

#include "common/error.h"
#include "ctrl/cli/suggestion.h"

#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

struct option_spec {
    const char *name;     /* the flag without its dashes, and the config key */
    const char *argument; /* "PATH"; "PATH..." takes several; NULL for a switch, parsed as "yes" */
    bool (*parse)(void *field, const char *text, struct error *error);
    size_t offset; /* of the field in the group's settings */
    const char *help;
    const char *fallback; /* the default, as a user would write it; NULL leaves the field alone */
};

/* Tables and lists of groups both end with a zeroed entry. */
struct option_group {
    const struct option_spec *specs;
    void *settings;
};

struct string_list {
    char **items;
    size_t count, capacity;
};

/* Parsers, each with the type of its field. options_free() frees the first two. */
bool option_string(void *field, const char *text, struct error *error);      /* char * */
bool option_string_list(void *field, const char *text, struct error *error); /* string_list */
bool option_switch(void *field, const char *text, struct error *error);      /* bool */
bool option_u32(void *field, const char *text, struct error *error);         /* uint32_t */
bool option_asn(void *field, const char *text, struct error *error);         /* uint32_t */
/* uint64_t: "512", "64K", "20M", "2G" */
bool option_size(void *field, const char *text, struct error *error);
/* uint32_t seconds: "90", "90s", "10m", "2h", "7d" */
bool option_duration(void *field, const char *text, struct error *error);
bool option_timeout(void *field, const char *text, struct error *error);  /* the same, but not 0 */
bool option_time(void *field, const char *text, struct error *error);     /* int64_t */
bool option_endpoint(void *field, const char *text, struct error *error); /* union endpoint */

/*
 * Like option_string(), for a setting whose default is DEFAULT_STORE or DEFAULT_TABLE. The default
 * becomes the user's own path where default_paths.h says so.
 */
bool option_path_to_read(void *field, const char *text, struct error *error);
bool option_path_to_write(void *field, const char *text, struct error *error);

/* For a parser of one's own: a uint32_t within bounds. */
bool option_range(void *field, const char *text, uint32_t least, uint32_t most,
                  struct error *error);

/* Likewise: finds `text` among `names`, which end with NULL. */
bool option_choose(const char *const *names, const char *text, unsigned *index,
                   struct error *error);

/* The setting of that name, or NULL with an error that suggests the nearest. */
const struct option_spec *options_find(const struct option_group *groups, const char *name,
                                       void **field, struct error *error);
struct suggestion options_suggest(const struct option_group *groups, const char *name);

/* The key among these that is called so here, or by Routinator or StayRTR. NULL if none is. */
const char *options_translate(const struct option_group *groups, const char *name);

bool options_set(const struct option_group *groups, const char *name, const char *text,
                 struct error *error);
bool options_set_defaults(const struct option_group *groups, struct error *error);
/* Logs the paths that have become the user's own. */
void options_announce_paths(const struct option_group *groups);
void options_free(const struct option_group *groups);
void options_print_help(const struct option_group *groups, FILE *out);

void string_list_free(struct string_list *list);
