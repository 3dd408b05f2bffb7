#include "ctrl/tagging/policy_options.h"

#include "bgp-hook/tagger/policy.h"
#include "common/text.h"

#include <strings.h>

#define FIELD(name) offsetof(struct tagger_policy, name)

enum {
    COMMUNITIES_TEXT_MAX = 256
};

/* Each of the policy's enums is an unsigned int. */
static bool option_mode(void *field, const char *text, struct error *error)
{
    return option_choose(tagger_mode_names, text, field, error);
}

static bool option_invalid(void *field, const char *text, struct error *error)
{
    return option_choose(tagger_invalid_names, text, field, error);
}

static bool option_aspa(void *field, const char *text, struct error *error)
{
    return option_choose(tagger_aspa_names, text, field, error);
}

static bool option_role(void *field, const char *text, struct error *error)
{
    return option_choose(tagger_role_names, text, field, error);
}

static bool option_expired(void *field, const char *text, struct error *error)
{
    return option_choose(tagger_expired_names, text, field, error);
}

static bool option_route_limit(void *field, const char *text, struct error *error)
{
    return option_u32(field, text, error) &&
           (*(uint32_t *)field || fail(error, "the limit must be at least 1"));
}

static bool parse_number(const char *text, uint32_t *number)
{
    uint64_t value = 0;
    bool good = text && text_to_number(text, UINT32_MAX, &value);

    *number = (uint32_t)value;
    return good;
}

static bool parse_community(char *text, struct large_community *community)
{
    const char *administrator = strsep(&text, ":");
    const char *function = strsep(&text, ":");

    community->administrator = 0;
    if (!administrator ||
        (strcasecmp(administrator, "ASN") != 0 &&
         !(parse_number(administrator, &community->administrator) && community->administrator)))
        return false;
    return parse_number(function, &community->function) &&
           parse_number(text, &community->parameter) &&
           (community->administrator || community->function || community->parameter);
}

static bool option_communities(void *field, const char *text, struct error *error)
{
    struct large_community *communities = field;
    char copy[COMMUNITIES_TEXT_MAX];
    char *rest;
    bool good = (size_t)snprintf(copy, sizeof(copy), "%s", text) < sizeof(copy);

    for (size_t i = 0; good && i < TAGGER_STATES; i++)
        good = parse_community(strtok_r(i ? NULL : copy, ", \t", &rest), &communities[i]);
    if (!good || strtok_r(NULL, ", \t", &rest))
        return fail(error, "\"%s\" is not three large communities like 64500:1:1,64500:1:2,ASN:1:3",
                    text);
    for (size_t i = 0; i < TAGGER_STATES; i++)
        if (memcmp(&communities[i], &communities[(i + 1) % TAGGER_STATES], sizeof(*communities)) ==
            0)
            return fail(error, "each state needs a community of its own");
    return true;
}

const struct option_spec policy_options[] = {
    {"mode", "MODE", option_mode, FIELD(mode), "community (RFC 8097), large-community or observe",
     "community"},
    {"invalid", "ACTION", option_invalid, FIELD(invalid), "tag or withdraw invalid routes", "tag"},
    {"large-communities", "LIST", option_communities, FIELD(origin_communities),
     "for valid, not found and invalid; ASN is the local AS", "ASN:1000:1,ASN:1000:2,ASN:1000:4"},
    {"local-as", "ASN", option_asn, FIELD(local_as), "the local AS (default: the router's)", NULL},
    {0},
};

const struct option_spec path_policy_options[] = {
    {"aspa", "ACTION", option_aspa, FIELD(aspa), "verify AS paths: off, tag or withdraw", "off"},
    {"aspa-communities", "LIST", option_communities, FIELD(path_communities),
     "for valid, unknown and invalid paths", "ASN:1009:1,ASN:1009:2,ASN:1009:4"},
    {"role", "ROLE", option_role, FIELD(role),
     "the router's own: provider, customer, peer, rs-server, rs-client, or auto from the OPENs",
     "auto"},
    {0},
};

const struct option_spec expiry_policy_options[] = {
    {"expired", "ACTION", option_expired, FIELD(expired),
     "with an expired table, call all routes not-found, or keep using it", "not-found"},
    {0},
};

const struct option_spec live_policy_options[] = {
    {"max-routes", "COUNT", option_route_limit, FIELD(max_routes),
     "a session's routes beyond this many are withdrawn", "5000000"},
    {"export-tags", NULL, option_switch, FIELD(export_tags),
     "leave tags in what the router sends to another AS", NULL},
    {0},
};
