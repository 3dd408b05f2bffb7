#include "ctrl/payloads/lookup.h"

#include "common/text.h"

#include <strings.h>

/* One dot may be that of an AS number in asdot. */
static bool looks_like_prefix(const char *word)
{
    return strpbrk(word, ":/") || strchr(word, '.') != strrchr(word, '.');
}

bool lookup_add(struct lookup *lookup, const char *word, struct error *error)
{
    bool is_prefix = looks_like_prefix(word);

    if (is_prefix ? lookup->has_prefix : lookup->has_asn)
        return fail(error, "\"%s\": a lookup takes one prefix or address, one AS, or one of each",
                    word);
    if (is_prefix)
        return lookup->has_prefix = prefix_parse_loose(word, &lookup->prefix, error);
    if (lookup->has_prefix && strcasecmp(word, "none") == 0)
        return lookup->has_asn = true;
    if (!lookup->has_prefix && !strpbrk(word, "0123456789"))
        return fail(error, "\"%s\" is not a prefix, an address or an AS number", word);
    return lookup->has_asn = asn_parse(word, &lookup->asn, error);
}

bool lookup_is_covered_by(const struct lookup *lookup, const struct vrp *vrp)
{
    return lookup->has_prefix && prefix_covers(&vrp->prefix, &lookup->prefix);
}

bool lookup_finds(const struct lookup *lookup, const struct vrp *vrp)
{
    if (!lookup->has_prefix)
        return vrp->asn == lookup->asn;
    return lookup_is_covered_by(lookup, vrp) || prefix_covers(&lookup->prefix, &vrp->prefix);
}

const char *lookup_relation(const struct lookup *lookup, const struct vrp *vrp)
{
    if (!lookup->has_prefix)
        return "";
    if (vrp->prefix.length == lookup->prefix.length)
        return "exact";
    return vrp->prefix.length < lookup->prefix.length ? "less-specific" : "more-specific";
}

const char *lookup_match(const struct lookup *lookup, const struct vrp *vrp)
{
    if (!lookup->has_asn || !lookup_is_covered_by(lookup, vrp))
        return "";
    if (vrp->asn != lookup->asn || vrp->asn == 0)
        return "other-as";
    return lookup->prefix.length > vrp->max_length ? "too-long" : "matched";
}

enum rov_state lookup_state(const struct lookup *lookup, const struct rov_table *table)
{
    struct rov_route route = {
        .family = lookup->prefix.family, .length = lookup->prefix.length, .origin = lookup->asn};

    memcpy(route.address, lookup->prefix.address, sizeof(route.address));
    return rov_validate(table, &route);
}
