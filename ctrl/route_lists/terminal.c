#include "ctrl/route_lists/terminal.h"

#include "common/array.h"
#include "common/text.h"
#include "ctrl/route_lists/words.h"

enum {
    TAB_WIDTH = 8,
    ESCAPE = 0x1b
};

/* The length of the pager's prompt that the text starts with, or 0. */
static size_t pager_length(const char *text)
{
    static const char *const prompts[] = {" --More-- ", "--More--", "-- More --", "<--- More --->"};

    if (text_starts_with(text, "---(more")) {
        const char *end = strstr(text, ")---");

        return end ? (size_t)(end - text) + strlen(")---") : 0;
    }
    for (size_t i = 0; i < ARRAY_LEN(prompts); i++)
        if (text_starts_with(text, prompts[i]))
            return strlen(prompts[i]);
    return 0;
}

void terminal_strip_escapes(char *line)
{
    char *to = strchrnul(line, ESCAPE);

    for (const char *from = to; *from;) {
        if (from[0] == ESCAPE && from[1] == '[') {
            from += 2 + strspn(from + 2, DIGITS ";?");
            from += *from != '\0';
        } else {
            *to++ = *from++;
        }
    }
    *to = '\0';
}

void terminal_clean(char *to, size_t capacity, const char *line)
{
    size_t length = 0;

    while (*line && length + TAB_WIDTH + 1 < capacity) {
        size_t pager = length <= 1 ? pager_length(line) : 0;

        if (pager) {
            line += pager;
        } else if (*line == '\b') {
            length -= length > 0;
            line++;
        } else if (*line == '\t') {
            /* At least two spaces, because in a table a single one joins the words of a path. */
            to[length++] = ' ';
            do
                to[length++] = ' ';
            while (length % TAB_WIDTH);
            line++;
        } else {
            to[length++] = *line++;
        }
    }
    to[length] = '\0';
}

bool terminal_is_command(const char *line)
{
    static const char *const commands[] = {"sh ",        "sho ",    "show ", "do sh",
                                           "run sh",     "birdc",   "vtysh", "sudo birdc",
                                           "sudo vtysh", "bgpdump "};
    const char *prompt_end = strpbrk(line, "#>$");
    const char *command = prompt_end ? prompt_end + 1 : line;

    for (size_t i = 0; i < ARRAY_LEN(commands); i++)
        if (starts_with_words(command, commands[i]))
            return true;
    return false;
}

bool terminal_command_filters(const char *line)
{
    /* include, exclude, except, egrep, grep and match, which routers let one abbreviate */
    for (const char *bar = line; (bar = strchr(bar, '|'));) {
        bar = skip_spaces(bar + 1);
        if (*bar && strchr("iegm", *bar) && !text_starts_with(bar, "more"))
            return true;
    }
    return false;
}
