#include "validator/object/aspa.h"

#include "common/array.h"
#include "validator/object/content.h"

#include <stdlib.h>

#define PROFILE "draft-ietf-sidrops-aspa-profile"

enum {
    ASPA_VERSION = 1
};

static bool add_provider(struct aspa_object *aspa, uint32_t provider, struct error *error)
{
    size_t count = aspa->provider_count;

    if (provider == aspa->customer)
        return fail(error, "AS%u is its own provider (" PROFILE " 3.3)", provider);
    if (count > 0 && provider <= aspa->providers[count - 1])
        return fail(error, "provider AS%u is repeated or out of order (" PROFILE " 3.3)", provider);
    if (count > 0 && aspa->providers[0] == 0)
        return fail(error, "AS0 is listed beside other providers (" PROFILE " 3.3)");
    if (count == ASPA_PROVIDERS_MAX)
        return fail(error, "AS%u is over the limit of %d providers", aspa->customer,
                    ASPA_PROVIDERS_MAX);
    if (!ARRAY_RESERVE(aspa->providers, aspa->provider_capacity, count + 1))
        return fail_memory(error);
    aspa->providers[aspa->provider_count++] = provider;
    return true;
}

static bool read_content(struct aspa_object *aspa, struct error *error)
{
    struct der der, list;
    uint32_t provider;

    if (!der_open(aspa->object.content, DER_SEQUENCE, "ASPA (" PROFILE " 3)", &der, error) ||
        !content_read_version(&der, "ASPA version (" PROFILE " 3.1)", ASPA_VERSION) ||
        !der_u32(&der, "customer (" PROFILE " 3.2)", &aspa->customer) ||
        !der_enter(&der, DER_SEQUENCE, "providers (" PROFILE " 3.3)", &list) || !der_end(&der))
        return false;
    if (aspa->customer == 0)
        return fail(error, "the customer is AS0 (" PROFILE " 3.2)");
    do {
        if (!der_u32(&list, "provider (" PROFILE " 3.3)", &provider) ||
            !add_provider(aspa, provider, error))
            return false;
    } while (der_more(&list));
    return true;
}

static bool check_certificate(const struct aspa_object *aspa, struct error *error)
{
    struct resource_range customer = {aspa->customer, aspa->customer};
    const struct resources wanted = {.of[RESOURCE_AS] = {.ranges = &customer, .count = 1}};
    const struct resources *claimed = &aspa->object.ee.resources;

    if (!resources_equal(claimed, &wanted))
        return fail(error,
                    "the EE certificate must hold the customer AS%u alone, not %s (" PROFILE " 4)",
                    aspa->customer, resources_format(claimed).text);
    return !claimed->of[RESOURCE_AS].has_min_max ||
           fail(error,
                "the EE certificate must hold AS%u as a number, not as a range (" PROFILE " 4)",
                aspa->customer);
}

bool aspa_parse(struct bytes ber, unsigned waivers, struct aspa_object *aspa, struct error *error)
{
    *aspa = (struct aspa_object){0};
    if (signed_object_parse(ber, OBJECT_ASPA, waivers, &aspa->object, error) &&
        read_content(aspa, error) && check_certificate(aspa, error))
        return true;
    aspa_free(aspa);
    return false;
}

void aspa_free(struct aspa_object *aspa)
{
    signed_object_free(&aspa->object);
    free(aspa->providers);
    *aspa = (struct aspa_object){0};
}

bool aspa_check_resources(const struct aspa_object *aspa, const struct resources *verified,
                          struct error *error)
{
    return resources_contain_asn(verified, aspa->customer) ||
           fail(error, "customer AS%u is outside the verified resources (" PROFILE " 4)",
                aspa->customer);
}
