/* The --waive setting, which `inspect` and the validator share. */
#pragma once

#include "common/error.h"

/* Adds the named rule to an `unsigned` set of enum waiver. */
bool option_waiver(void *field, const char *text, struct error *error);
