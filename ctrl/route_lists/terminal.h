/* What a terminal session adds to a router's output. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Removes escape sequences, such as those for colours. */
void terminal_strip_escapes(char *line);

/*
 * Copies a line as it was shown: tabs become spaces, backspaces take effect, and a pager's
 * "--More--" is removed. What does not fit is cut.
 */
void terminal_clean(char *to, size_t capacity, const char *line);

/* Whether the line is a prompt with a command that shows routes, such as "r1#show ip bgp". */
bool terminal_is_command(const char *line);

/* Whether that command's output goes through a filter that drops lines, such as "| include". */
bool terminal_command_filters(const char *line);
