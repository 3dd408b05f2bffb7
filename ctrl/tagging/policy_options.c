#include "ctrl/tagging/policy_options.h"

#include "bgp-hook/tagger/policy.h"
#include "common/array.h"
#include "common/prefix.h"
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

static bool option_export_invalid(void *field, const char *text, struct error *error)
{
    return option_choose(tagger_export_invalid_names, text, field, error);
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

static bool parse_blackhole(const char *text, struct tagger_blackhole *community)
{
    char copy[COMMUNITIES_TEXT_MAX], *rest = copy;
    uint32_t *words = community->words;

    if ((size_t)snprintf(copy, sizeof(copy), "%s", text) >= sizeof(copy))
        return false;
    while (rest && community->word_count < ARRAY_LEN(community->words))
        if (!parse_number(strsep(&rest, ":"), &words[community->word_count++]))
            return false;
    if (community->word_count != 2)
        return !rest && community->word_count == ARRAY_LEN(community->words);
    if (words[0] > UINT16_MAX || words[1] > UINT16_MAX)
        return false;
    *community = (struct tagger_blackhole){1, {words[0] << 16 | words[1]}};
    return true;
}

/* The two lists take the whole policy as their field. A neighbour adds to the default list. */
static bool option_blackhole(void *field, const char *text, struct error *error)
{
    struct tagger_policy *policy = field;
    struct tagger_blackhole community = {0};

    if (strcmp(text, "none") == 0) {
        policy->blackhole_count = 0;
        memset(policy->blackholes, 0, sizeof(policy->blackholes));
        return true;
    }
    if (!parse_blackhole(text, &community))
        return fail(error, "\"%s\" is not a community like 65535:666 or 64500:666:0, or none",
                    text);
    for (size_t i = 0; i < policy->blackhole_count; i++)
        if (memcmp(&policy->blackholes[i], &community, sizeof(community)) == 0)
            return true;
    if (policy->blackhole_count == TAGGER_MAX_BLACKHOLES)
        return fail(error, "more than the limit of %d communities", TAGGER_MAX_BLACKHOLES);
    policy->blackholes[policy->blackhole_count++] = community;
    return true;
}

static bool parse_exemption(const char *text, struct tagger_exemption *exemption,
                            struct error *error)
{
    size_t size = strcspn(text, " \t,");
    const char *origin = text + size + strspn(text + size, " \t,");
    char copy[COMMUNITIES_TEXT_MAX];
    struct prefix prefix;

    snprintf(copy, sizeof(copy), "%.*s", (int)min_size(size, sizeof(copy) - 1), text);
    if (!prefix_parse(copy, &prefix, error) ||
        (*origin && !option_asn(&exemption->origin, origin, error)))
        return false;
    if (*origin && !exemption->origin)
        return fail(error, "AS 0 is never an origin; leave it out to exempt every AS");
    memcpy(exemption->address, prefix.address, sizeof(exemption->address));
    exemption->family = prefix.family;
    exemption->length = prefix.length;
    return true;
}

static bool option_exempt(void *field, const char *text, struct error *error)
{
    struct tagger_policy *policy = field;
    struct tagger_exemption exemption = {0};

    if (strcmp(text, "none") == 0) {
        policy->exemption_count = 0;
        memset(policy->exemptions, 0, sizeof(policy->exemptions));
        return true;
    }
    if (!parse_exemption(text, &exemption, error))
        return false;
    for (size_t i = 0; i < policy->exemption_count; i++)
        if (memcmp(&policy->exemptions[i], &exemption, sizeof(exemption)) == 0)
            return true;
    if (policy->exemption_count == TAGGER_MAX_EXEMPTIONS)
        return fail(error, "more than the limit of %d exemptions", TAGGER_MAX_EXEMPTIONS);
    policy->exemptions[policy->exemption_count++] = exemption;
    return true;
}

const struct option_spec policy_options[] = {
    {"mode", "MODE", option_mode, FIELD(mode),
     "community (RFC 8097), large-community, no-tag, observe or bypass", "community"},
    {"invalid", "ACTION", option_invalid, FIELD(invalid), "tag or withdraw invalid routes", "tag"},
    {"large-communities", "LIST", option_communities, FIELD(origin_communities),
     "for valid, not found and invalid; ASN is the local AS", "ASN:1000:1,ASN:1000:2,ASN:1000:4"},
    {"local-as", "ASN", option_asn, FIELD(local_as), "the local AS (default: the router's)", NULL},
    {"blackhole", "COMMUNITY", option_blackhole, 0,
     "ignore maxLength for routes with this standard or large community; may be repeated", NULL},
    {"exempt", "PREFIX[,ASN]", option_exempt, 0,
     "invalid routes within it, from that origin if given, count as not found; may be repeated",
     NULL},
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
    {"export-invalid", "ACTION", option_export_invalid, FIELD(export_invalid),
     "pass, log or withdraw the invalid routes that the router sends", "pass"},
    {0},
};
