/* The settings of `rovplane ebpf`: flags, over a config file like the proxy's and the workers'. */
#pragma once

#include "ctrl/tagging/config.h"
#include "ebpf/policies.h"
#include "ebpf/xdp_hook.h"

/* `config` points into it, so it must not be moved. */
struct loader_settings {
    struct inline_config config;
    struct option_spec invalid_log_options[3];

    char *on_change;
    uint32_t on_change_delay;

    /* Only a restart changes these. */
    char *cgroup;
    struct string_list interfaces;
    enum xdp_mode xdp_mode;
    struct hook_options hooks;
    uint32_t remembered_routes;
};

/* Then load `config`. NULL if memory is short. */
struct loader_settings *loader_settings_new(void);

/* NULL is allowed. */
void loader_settings_free(struct loader_settings *settings);

/* Refuses, with the reason, a flag of the proxy's or the workers' that the hooks cannot honour. */
bool loader_check_flags(int argc, char **argv, struct error *error);

/* Whether the loaded settings make sense together. */
bool loader_settings_check(const struct loader_settings *settings, struct error *error);

/* Adds the defaults and each neighbour's policy to a list. */
bool loader_settings_list_policies(const struct loader_settings *settings,
                                   struct policy_list *policies, struct error *error);
