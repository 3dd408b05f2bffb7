#include "bgp-hook/tagger/policy.h"

#include <string.h>

const char *const tagger_mode_names[] = {"community", "large-community", "observe",
                                         "no-tag",    "bypass",          NULL};
const char *const tagger_invalid_names[] = {"tag", "withdraw", NULL};
const char *const tagger_export_invalid_names[] = {"pass", "log", "withdraw", NULL};
const char *const tagger_aspa_names[] = {"off", "tag", "withdraw", NULL};
const char *const tagger_role_names[] = {"auto",     "provider", "rs-server", "rs-client",
                                         "customer", "peer",     NULL};
const char *const tagger_expired_names[] = {"not-found", "keep", NULL};

bool tagger_policy_equal(const struct tagger_policy *a, const struct tagger_policy *b)
{
    return memcmp(a, b, sizeof(*a)) == 0;
}
