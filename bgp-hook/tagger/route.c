#include "bgp-hook/tagger/route.h"

#include <stdio.h>

const char *const tagger_reason_names[] = {
    "",       "wrong-origin", "too-long",      "no-origin", "blackhole",
    "exempt", "no-table",     "expired-table", "malformed", NULL};
const char *const tagger_action_names[] = {"passed",  "tagged",         "withdrawn",
                                           "waiting", "would-withdraw", NULL};

struct tagger_fault_text tagger_path_fault_format(const struct tagger_route *route)
{
    static const char *const texts[] = {
        [TAGGER_PATH_FAULT_NONE] = "",
        [TAGGER_PATH_FAULT_EMPTY] = "the path is empty",
        [TAGGER_PATH_FAULT_AS_SET] = "the path has an AS_SET or a confederation segment",
        [TAGGER_PATH_FAULT_FIRST_AS] = "the path does not start with the neighbour's AS",
        [TAGGER_PATH_FAULT_NOT_PROVIDER] = "",
    };
    struct tagger_fault_text fault;
    int size = snprintf(fault.text, sizeof(fault.text), "%s", texts[route->path_fault]);

    for (size_t i = 0; i < route->hop_count; i++)
        size += snprintf(fault.text + size, sizeof(fault.text) - (size_t)size,
                         "%sAS%u is not a provider of AS%u", i ? ", and " : "",
                         route->hops[i].not_provider, route->hops[i].customer);
    return fault;
}
