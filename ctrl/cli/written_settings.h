/*
 * Settings as they were written, each as "--key=value", so that a reload can tell which keys have
 * changed. Flags cannot change, so the lines of the config file are enough.
 */
#pragma once

#include "ctrl/cli/options.h"

bool written_settings_add(struct string_list *written, const char *key, const char *value,
                          struct error *error);

/* Whether the two have the same settings among those whose "key=value" starts so. */
bool written_settings_agree(const struct string_list *a, const struct string_list *b,
                            const char *start);

/*
 * For keys that a running process cannot change: fails with "a change of KEY needs a restart".
 * Writing out a key's default is no change. The second takes a whole table, or NULL.
 */
bool restart_key_unchanged(const struct option_spec *spec, const struct string_list *running,
                           const struct string_list *wanted, struct error *error);
bool restart_keys_unchanged(const struct option_spec *specs, const struct string_list *running,
                            const struct string_list *wanted, struct error *error);
