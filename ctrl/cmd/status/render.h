/* Prints what a process said of itself, whichever members it has. */
#pragma once

#include "ctrl/files/json_tree.h"

/* As an indented outline for people, without members that are null or empty. */
void render_text(FILE *out, const struct json_value *process);
