/*
 * The keys of a `struct tagger_policy`. A new setting is a field there and a row here: the row
 * gives its flag, key, help and default, and its table says which data planes offer it. The rest of
 * the code copies and compares policies whole.
 */
#pragma once

#include "ctrl/cli/options.h"

/* Origin validation, for every data plane and for `rovplane tag`. */
extern const struct option_spec policy_options[];

/* ASPA, for all but the eBPF hooks. */
extern const struct option_spec path_policy_options[];

/* What to do with an expired table, for all but `rovplane tag`. */
extern const struct option_spec expiry_policy_options[];

/* For the data planes that hold both directions of a live session: the proxy and the workers. */
extern const struct option_spec live_policy_options[];
