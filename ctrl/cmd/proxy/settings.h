/* The proxy's settings, and the neighbours that they come to. */
#pragma once

#include "bgp-hook/proxy/proxy.h"
#include "ctrl/tagging/config.h"

/* It points into itself, so it must not be moved. */
struct proxy_settings {
    struct inline_config config;
    struct proxy_limits limits;
    struct proxy_neighbour *neighbours;
    size_t neighbour_count;
};

/* Readies `config` for inline_config_begin() or inline_config_load(). */
void proxy_settings_init(struct proxy_settings *settings);

/* Fills in `neighbours` from the loaded config, with every default, and checks that they can work.
 */
bool proxy_settings_resolve(struct proxy_settings *settings, struct error *error);

void proxy_settings_free(struct proxy_settings *settings);
