/* The validator's settings, as `validate` and `run` both offer them. */
#pragma once

#include "ctrl/cli/options.h"
#include "validator/validator.h"

struct validator_options {
    struct string_list tals;
    int64_t time; /* to validate as of; 0 for the wall clock */
    struct validator_settings settings;
};

/* Binds to a struct validator_options. It has --tal, --store and --time, but not --slurm. */
extern const struct option_spec validator_option_specs[];

/* The settings, once the options are set. They last as long as the options. */
const struct validator_settings *validator_options_settings(struct validator_options *options);
