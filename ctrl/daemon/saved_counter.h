/* Numbers that the daemon remembers between runs, each in a small file in the store's folder. */
#pragma once

#include "common/error.h"

#include <stdint.h>

/* False if it was never written, or is unreadable. */
bool memo_read(const char *store, const char *name, uint32_t *value);

bool memo_write(const char *store, const char *name, uint32_t value, struct error *error);
