/* Looks at the words of a line without changing it. Only spaces separate them. */
#pragma once

#include "common/prefix.h"

#define DIGITS "0123456789"

/* A longer word is cut, and is then neither a prefix nor a number. */
struct word {
    char text[96];
};

static inline const char *skip_spaces(const char *text)
{
    return text + strspn(text, " ");
}

/* Gives the next word, or "" at the end, and moves `rest` to just after it. */
struct word take_word(const char **rest);

static inline struct word first_word(const char *line)
{
    return take_word(&line);
}

/* Whether the line starts with these words, however they are spaced. */
bool starts_with_words(const char *line, const char *words);

/* An IPv4 or IPv6 address without a length. */
bool is_address(const char *word);

/* An IPv4 or IPv6 prefix with its length, as a router prints it. */
bool parse_printed_prefix(const char *word, struct prefix *prefix);
