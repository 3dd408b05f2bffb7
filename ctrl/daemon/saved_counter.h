/* Numbers that the daemon remembers between runs, each in a small file in the store's folder. */
#pragma once

#include "common/error.h"

#include <stdint.h>

/* False if it was never written, or is unreadable. */
bool saved_counter_read(const char *store, const char *name, uint32_t *value);

bool saved_counter_write(const char *store, const char *name, uint32_t value, struct error *error);
