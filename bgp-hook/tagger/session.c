#include "bgp-hook/tagger/session.h"

static enum tagger_role choose_role(const struct tagger *tagger)
{
    /* RFC 9234 4.2. */
    static const struct {
        enum tagger_role same, opposite;
    } roles[] = {
        [BGP_ROLE_PROVIDER] = {TAGGER_ROLE_PROVIDER, TAGGER_ROLE_CUSTOMER},
        [BGP_ROLE_ROUTE_SERVER] = {TAGGER_ROLE_ROUTE_SERVER, TAGGER_ROLE_ROUTE_SERVER_CLIENT},
        [BGP_ROLE_ROUTE_SERVER_CLIENT] = {TAGGER_ROLE_ROUTE_SERVER_CLIENT,
                                          TAGGER_ROLE_ROUTE_SERVER},
        [BGP_ROLE_CUSTOMER] = {TAGGER_ROLE_CUSTOMER, TAGGER_ROLE_PROVIDER},
        [BGP_ROLE_PEER] = {TAGGER_ROLE_PEER, TAGGER_ROLE_PEER},
    };
    const struct bgp_open *router = &tagger->streams[TAGGER_ROUTER].open;
    const struct bgp_open *neighbour = &tagger->streams[TAGGER_NEIGHBOUR].open;

    if (tagger->policy.role != TAGGER_ROLE_AUTO)
        return tagger->policy.role;
    if (router->has_role)
        return roles[router->role].same;
    return neighbour->has_role ? roles[neighbour->role].opposite : TAGGER_ROLE_AUTO;
}

void settle_session(struct tagger *tagger)
{
    const struct tagger_policy *policy = &tagger->policy;
    uint32_t local_as = policy->local_as ? policy->local_as : tagger->status.router_as;

    /* A recording settles its session again for each message. */
    if (local_as != tagger->local_as)
        tag_rules_init(&tagger->tags, policy, local_as);
    tagger->local_as = local_as;
    tagger->role = choose_role(tagger);
    tagger->status.verifies_paths = policy->aspa != TAGGER_ASPA_OFF &&
                                    tagger->role != TAGGER_ROLE_AUTO &&
                                    !neighbour_format(tagger)->internal;
    if (is_observing(tagger) || tagger->status.verifies_paths)
        tagger->fast = (struct fast_rules){0};
    else
        fast_rules_init(&tagger->fast, neighbour_format(tagger), &tagger->tags);
}

void report_malformed(struct tagger *tagger, const char *fault, struct bytes message)
{
    tagger->status.malformed++;
    if (tagger->hooks.malformed)
        tagger->hooks.malformed(tagger->hooks.context, fault, message);
}

uint64_t count_stored(const struct tagger *tagger, uint8_t state)
{
    const uint32_t *counts = rib_mark_counts(&tagger->rib);
    uint64_t count = 0;

    for (size_t mark = state; mark < RIB_MARKS; mark += MARK_ORIGIN + 1)
        count += counts[mark];
    return count;
}
