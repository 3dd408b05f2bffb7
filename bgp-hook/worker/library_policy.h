/* The inside of librovplane-hook's `struct rov_policy`. */
#pragma once

#include "bgp-hook/tagger/policy.h"
#include "dataplane/tcp-auth/keys.h"

#include <rovplane/hook.h>

struct rov_policy {
    struct tagger_policy tagger;
    struct tcp_keys keys;
    uint8_t min_ttl;
};

/* Sets all that a `struct rov_neighbour` can say, and leaves the rest. */
void policy_from_neighbour(struct rov_policy *policy, const struct rov_neighbour *neighbour);
