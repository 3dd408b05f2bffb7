/* Payloads from wherever a command is pointed. */
#pragma once

#include "ctrl/rtr/cache.h"

/*
 * Fills an empty set, sorted, from an export or its URL, a table, or an RTR cache at
 * rtr://HOST[:PORT], tls://HOST[:PORT] or, if no file has that name, HOST:PORT.
 */
bool source_load(const char *source, const struct rtr_cache_settings *rtr, struct payloads *set,
                 struct error *error);

/* Applies the SLURM files, of which there may be none. */
bool source_apply_slurm(const struct string_list *paths, struct payloads *set, struct error *error);
