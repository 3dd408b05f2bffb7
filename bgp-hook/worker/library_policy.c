#include "bgp-hook/worker/library_policy.h"

#include "common/array.h"
#include "common/prefix.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>

static_assert((int)ROV_ASPA_TAG == TAGGER_ASPA_TAG &&
                  (int)ROV_ASPA_WITHDRAW == TAGGER_ASPA_WITHDRAW &&
                  (int)ROV_ROLE_PROVIDER == TAGGER_ROLE_PROVIDER &&
                  (int)ROV_ROLE_ROUTE_SERVER == TAGGER_ROLE_ROUTE_SERVER &&
                  (int)ROV_ROLE_ROUTE_SERVER_CLIENT == TAGGER_ROLE_ROUTE_SERVER_CLIENT &&
                  (int)ROV_ROLE_CUSTOMER == TAGGER_ROLE_CUSTOMER &&
                  (int)ROV_ROLE_PEER == TAGGER_ROLE_PEER &&
                  (int)ROV_EXPORT_LOG == TAGGER_EXPORT_LOG &&
                  (int)ROV_EXPORT_WITHDRAW == TAGGER_EXPORT_WITHDRAW &&
                  (int)ROV_AO_AES_128_CMAC_96 == TCP_AO_AES_CMAC,
              "the public values are passed on as they are");

static enum tagger_mode mode_of(enum rov_tagging tagging)
{
    switch (tagging) {
    case ROV_TAG_LARGE_COMMUNITY:
        return TAGGER_MODE_LARGE_COMMUNITY;
    case ROV_TAG_NOTHING:
        return TAGGER_MODE_OBSERVE;
    case ROV_TAG_REMOVE:
        return TAGGER_MODE_NO_TAG;
    case ROV_TAG_BYPASS:
        return TAGGER_MODE_BYPASS;
    default:
        return TAGGER_MODE_COMMUNITY;
    }
}

void policy_from_neighbour(struct rov_policy *policy, const struct rov_neighbour *neighbour)
{
    struct tcp_secret *md5 = &policy->keys.md5;

    policy->tagger.mode = mode_of(neighbour->tagging);
    policy->tagger.invalid =
        neighbour->withdraw_invalid ? TAGGER_INVALID_WITHDRAW : TAGGER_INVALID_TAG;
    policy->min_ttl = neighbour->min_ttl;
    md5->size = (uint8_t)min_size(neighbour->md5_key_size, sizeof(neighbour->md5_key));
    memcpy(md5->bytes, neighbour->md5_key, md5->size);
}

int rov_policy_create(const struct rov_neighbour *neighbour, struct rov_policy **result)
{
    if (neighbour && ((unsigned)neighbour->tagging > ROV_TAG_BYPASS ||
                      neighbour->md5_key_size > sizeof(neighbour->md5_key)))
        return -EINVAL;
    *result = calloc(1, sizeof(**result));
    if (!*result)
        return -ENOMEM;
    if (neighbour)
        policy_from_neighbour(*result, neighbour);
    return 0;
}

void rov_policy_free(struct rov_policy *policy)
{
    if (policy)
        explicit_bzero(&policy->keys, sizeof(policy->keys));
    free(policy);
}

int rov_policy_set_aspa(struct rov_policy *policy, enum rov_aspa_action action, enum rov_role role)
{
    if ((unsigned)action > ROV_ASPA_WITHDRAW || (unsigned)role > ROV_ROLE_PEER)
        return -EINVAL;
    policy->tagger.aspa = (enum tagger_aspa)action;
    policy->tagger.role = (enum tagger_role)role;
    return 0;
}

int rov_policy_set_export_invalid(struct rov_policy *policy, enum rov_export_invalid action)
{
    if ((unsigned)action > ROV_EXPORT_WITHDRAW)
        return -EINVAL;
    policy->tagger.export_invalid = (enum tagger_export_invalid)action;
    return 0;
}

void rov_policy_set_max_routes(struct rov_policy *policy, uint32_t max_routes)
{
    policy->tagger.max_routes = max_routes;
}

int rov_policy_add_blackhole(struct rov_policy *policy, const uint32_t *words, size_t count)
{
    struct tagger_policy *tagger = &policy->tagger;

    if (count != 1 && count != ARRAY_LEN(tagger->blackholes[0].words))
        return -EINVAL;
    if (tagger->blackhole_count == TAGGER_MAX_BLACKHOLES)
        return -E2BIG;
    struct tagger_blackhole *blackhole = &tagger->blackholes[tagger->blackhole_count++];

    blackhole->word_count = (uint32_t)count;
    memcpy(blackhole->words, words, count * sizeof(*words));
    return 0;
}

int rov_policy_add_exemption(struct rov_policy *policy, const struct rov_route *within)
{
    struct tagger_policy *tagger = &policy->tagger;

    if ((within->family != FAMILY_IPV4 && within->family != FAMILY_IPV6) ||
        within->length > family_bits(within->family))
        return -EINVAL;
    if (tagger->exemption_count == TAGGER_MAX_EXEMPTIONS)
        return -E2BIG;
    struct tagger_exemption *exemption = &tagger->exemptions[tagger->exemption_count++];
    struct prefix prefix = prefix_make(within->family, within->address, within->length);

    memcpy(exemption->address, prefix.address, sizeof(exemption->address));
    exemption->origin = within->origin;
    exemption->family = prefix.family;
    exemption->length = prefix.length;
    return 0;
}

int rov_policy_add_ao_key(struct rov_policy *policy, const struct rov_ao_key *key)
{
    struct tcp_keys *keys = &policy->keys;

    if (keys->md5.size || (unsigned)key->algorithm > ROV_AO_AES_128_CMAC_96 ||
        key->secret_size == 0 || key->secret_size > TCP_SECRET_MAX)
        return -EINVAL;
    for (size_t i = 0; i < keys->ao_count; i++)
        if (keys->ao[i].id[TCP_FROM_NEIGHBOUR] == key->neighbour_key_id ||
            keys->ao[i].id[TCP_FROM_ROUTER] == key->router_key_id)
            return -EINVAL;
    if (keys->ao_count == TCP_AO_KEYS_MAX)
        return -E2BIG;
    struct tcp_ao_key *added = &keys->ao[keys->ao_count++];

    added->id[TCP_FROM_NEIGHBOUR] = key->neighbour_key_id;
    added->id[TCP_FROM_ROUTER] = key->router_key_id;
    added->algorithm = (uint8_t)key->algorithm;
    added->excludes_options = key->excludes_options;
    added->secret.size = key->secret_size;
    memcpy(added->secret.bytes, key->secret, key->secret_size);
    return 0;
}
