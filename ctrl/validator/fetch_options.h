/* The settings of fetching, for the commands that validate. */
#pragma once

#include "ctrl/cli/options.h"

/* Both are for a struct fetch_settings. Only the daemon paces its fetches. */
extern const struct option_spec fetch_options[];
extern const struct option_spec fetch_pacing_options[];

/* For a struct sandbox_settings. */
extern const struct option_spec sandbox_options[];
