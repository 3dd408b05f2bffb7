/* The settings of a `struct tagger_policy`. */
#pragma once

#include "ctrl/cli/options.h"

extern const struct option_spec policy_options[];
