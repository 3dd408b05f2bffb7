#include "ctrl/route_lists/words.h"

#include "common/array.h"

struct word take_word(const char **rest)
{
    const char *start = skip_spaces(*rest);
    size_t length = strcspn(start, " ");
    struct word word;
    size_t kept = min_size(length, sizeof(word.text) - 1);

    memcpy(word.text, start, kept);
    word.text[kept] = '\0';
    *rest = start + length;
    return word;
}

bool starts_with_words(const char *line, const char *words)
{
    line = skip_spaces(line);
    for (; *words; words++) {
        if (*line != *words)
            return false;
        line = *words == ' ' ? skip_spaces(line) : line + 1;
    }
    return true;
}

/* This spares most words the cost of an error message. */
static bool may_be_address(const char *word)
{
    return strchr(word, ':') || strchr(word, '.') != strrchr(word, '.');
}

bool is_address(const char *word)
{
    struct prefix address;
    struct error ignored;

    return may_be_address(word) && !strchr(word, '/') &&
           prefix_parse_loose(word, &address, &ignored);
}

bool parse_printed_prefix(const char *word, struct prefix *prefix)
{
    struct error ignored;

    /* With a route distinguisher in front, an IPv6 prefix is still one, but has host bits set. */
    return may_be_address(word) && strchr(word, '/') &&
           (strchr(word, ':') ? prefix_parse : prefix_parse_loose)(word, prefix, &ignored);
}
