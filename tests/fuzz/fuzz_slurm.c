/*
 * One SLURM file, or two with a form feed between them. What is accepted must do to a set just what
 * RFC 8416 3.3 and 3.4 say, as worked out here the slow way.
 */
#include "ctrl/payloads/slurm.h"
#include "ctrl/payloads/slurm_rules.h"
#include "tests/fuzz/fuzz.h"

#include <unistd.h>

static bool is_filtered(const struct slurm *slurm, enum payload_kind_id target, uint32_t asn,
                        const struct prefix *prefix, const uint8_t *ski)
{
    for (size_t i = 0; i < slurm->filter_count; i++) {
        const struct slurm_filter *filter = &slurm->filters[i];

        if (filter->target == target && (!filter->has_asn || filter->asn == asn) &&
            (!filter->has_prefix || (prefix && prefix_covers(&filter->prefix, prefix))) &&
            (!filter->has_ski || (ski && memcmp(filter->ski, ski, SKI_SIZE) == 0)))
            return true;
    }
    return false;
}

static struct payloads apply_slowly(const struct slurm *slurm, const struct payloads *set)
{
    struct payloads result = {0};
    uint32_t anchor;

    require(payloads_add_anchor(&result, set->anchors[0], &anchor));
    for (const struct vrp *vrp = set->vrps; vrp < set->vrps + set->vrp_count; vrp++)
        if (!is_filtered(slurm, PAYLOAD_VRP, vrp->asn, &vrp->prefix, NULL))
            require(payloads_add_vrp(&result, vrp));
    for (const struct router_key *key = set->keys; key < set->keys + set->key_count; key++)
        if (!is_filtered(slurm, PAYLOAD_ROUTER_KEY, key->asn, NULL, key->ski))
            require(payloads_add_key(&result, key));
    for (const struct aspa *aspa = set->aspas; aspa < set->aspas + set->aspa_count; aspa++)
        if (!is_filtered(slurm, PAYLOAD_ASPA, aspa->customer, NULL, NULL))
            require(payloads_add_aspa(&result, aspa));
    require(payloads_add_all(&result, &slurm->assertions) && payloads_make_unique(&result));
    return result;
}

static void check_effect(const struct slurm *slurm)
{
    struct payloads set = sample_payloads(0), expected = apply_slowly(slurm, &set);
    struct slurm_effect effect;
    struct error error;

    require(slurm_apply(slurm, &set, &effect, &error));

    struct buffer exported = export_as(&set, "jsonext");

    require_json(buffer_bytes(&exported));
    require(payloads_make_unique(&set) && same_payloads(&set, &expected));
    require_compiles(&set);
    buffer_free(&exported);
    payloads_free(&set);
    payloads_free(&expected);
}

bool fuzz_input(struct bytes input)
{
    struct cursor rest = cursor_over(input);
    struct memory_file first = memory_file(take_until(&rest, '\f'));
    struct memory_file second = memory_file(cursor_rest(&rest));
    struct error error;
    struct slurm *slurm =
        slurm_load((char *[]){first.path, second.path}, rest.left ? 2 : 1, &error);
    bool accepted = slurm != NULL;

    if (accepted)
        check_effect(slurm);
    slurm_release(slurm);
    close(first.fd);
    close(second.fd);
    return accepted;
}
