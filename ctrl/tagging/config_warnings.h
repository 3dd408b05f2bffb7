/* Finds settings that are allowed, but have no effect together. */
#pragma once

#include "ctrl/tagging/config.h"

/* Logs each kind once, with the first neighbour that has it. */
void inline_config_warn(const struct inline_config *config);
