/* Opens the table for a command that reads it once. */
#pragma once

#include "common/error.h"

#include <rovplane/table.h>

/* NULL with an error that names the path, and says how to get a table if there is none. */
struct rov_table *table_open(const char *path, struct error *error);
