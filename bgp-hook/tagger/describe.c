#include "bgp-hook/tagger/describe.h"

#include "bgp-hook/tagger/validate.h"

static enum tagger_reason find_reason(const struct tagger *tagger, const struct rov_route *route,
                                      uint8_t state)
{
    switch (state) {
    case ROV_NOT_FOUND:
        return table_is_void(tagger) ? TAGGER_REASON_EXPIRED : TAGGER_REASON_NONE;
    case ROV_INVALID:
        if (!route->origin)
            return TAGGER_REASON_NO_ORIGIN;
        return tagger->table && rov_validate_blackhole(tagger->table, route) == ROV_VALID
                   ? TAGGER_REASON_TOO_LONG
                   : TAGGER_REASON_WRONG_ORIGIN;
    case STATE_WAITING:
        return TAGGER_REASON_NO_TABLE;
    case STATE_BLACKHOLE:
        return TAGGER_REASON_BLACKHOLE;
    case STATE_EXEMPT:
        return TAGGER_REASON_EXEMPT;
    case STATE_MALFORMED:
        return TAGGER_REASON_MALFORMED;
    default:
        return TAGGER_REASON_NONE;
    }
}

static void find_path_fault(const struct tagger *tagger, const struct bgp_hops *hops,
                            struct tagger_route *described)
{
    described->path_fault = check_path_form(tagger, hops);
    if (described->path_fault || !tagger->table)
        return;
    described->hop_count = rov_explain_path(tagger->table, hops->numbers, hops->count,
                                            path_direction(tagger), described->hops);
    if (described->hop_count)
        described->path_fault = TAGGER_PATH_FAULT_NOT_PROVIDER;
}

/* To enforce is to withdraw invalid origins, and to follow `aspa` and `export_invalid`. */
static bool enforcing_would_withdraw(const struct stream *stream, struct validity validity)
{
    const struct tagger_policy *policy = &stream->tagger->policy;

    if (stream->from == TAGGER_ROUTER && policy->export_invalid != TAGGER_EXPORT_WITHDRAW)
        return false;
    return effective_state(validity.origin) == ROV_INVALID ||
           (validity.path == ROV_PATH_INVALID && policy->aspa == TAGGER_ASPA_WITHDRAW);
}

/* Whether the route fits in a message with these tags, which only a trial can tell for sure. */
static bool has_room(struct stream *stream, const struct rov_route *route, struct bytes attributes,
                     const struct tag_settings *settings, const struct tags *tags)
{
    static const uint8_t entry[BGP_NLRI_ENTRY_MAX];
    const struct bgp_format *format = &stream->state->format;
    bool add_path = format->add_path[bgp_family_of_ip(route->family)];
    struct buffer trial = {0};
    struct bgp_update update;
    struct own_tags own;
    struct rewrite rewrite = {&update, choose_own_tags(settings, &own), tags,
                              bgp_size_limit(format)};

    if (BGP_UPDATE_MIN + attributes.size + TAGS_SIZE_MAX + sizeof(entry) < rewrite.size_limit)
        return true;

    bool fits = rewrite_part(&rewrite, parse_stored(stream, attributes, &update),
                             bytes_of(entry, bgp_nlri_entry_size(add_path, route->length)), &trial);

    buffer_free(&trial);
    return fits;
}

static enum tagger_action find_action(struct stream *stream, const struct rov_route *route,
                                      const struct rib_entry *entry)
{
    const struct tag_settings *settings = &stream->state->settings[entry->mark >> MARK_SLOT_SHIFT];
    struct validity validity = validity_of_mark(entry->mark);
    struct treatment treatment = choose_treatment(settings, validity);

    if (treatment.action == TREATMENT_WAIT)
        return TAGGER_ACTION_WAITING;
    if (treatment.action == TREATMENT_WITHDRAW)
        return TAGGER_ACTION_WITHDRAWN;
    if (treatment.tags.extended_size || treatment.tags.large_size)
        return has_room(stream, route, entry->attributes, settings, &treatment.tags)
                   ? TAGGER_ACTION_TAGGED
                   : TAGGER_ACTION_WITHDRAWN;
    if (tagger_observes(&stream->tagger->policy) && enforcing_would_withdraw(stream, validity))
        return TAGGER_ACTION_WOULD_WITHDRAW;
    return TAGGER_ACTION_PASSED;
}

struct tagger_route describe_route(struct stream *stream, const struct rov_route *route,
                                   const struct rib_entry *entry)
{
    struct validity validity = validity_of_mark(entry->mark);
    struct bgp_update update;

    parse_stored(stream, entry->attributes, &update);

    const struct bgp_hops *hops = read_hops(stream, &update.attributes);
    struct tagger_route described = {
        .route = *route,
        .path_id = entry->path_id,
        .path = hops->numbers,
        .path_length = hops->count,
        .state = effective_state(validity.origin),
        .reason = find_reason(stream->tagger, route, validity.origin),
        .path_verified = validity.path != PATH_UNCHECKED,
        .path_state = validity.path != PATH_UNCHECKED ? validity.path : ROV_PATH_UNKNOWN,
        .action = find_action(stream, route, entry),
        .exported = stream->from == TAGGER_ROUTER,
    };

    described.withdrawn = described.action == TAGGER_ACTION_WITHDRAWN;
    bgp_trim_address(described.route.address, route->address, route->length);
    if (validity.path == ROV_PATH_INVALID)
        find_path_fault(stream->tagger, hops, &described);
    return described;
}

void report_invalid(struct stream *stream, const struct rov_route *route,
                    const struct rib_entry *entry, bool retagged)
{
    const struct tagger_hooks *hooks = &stream->tagger->hooks;

    if (!reports_invalid(stream) || !owner_wants_invalid(stream, 1))
        return;

    struct tagger_route described = describe_route(stream, route, entry);

    described.retagged = retagged;
    hooks->invalid_route(hooks->context, &described);
}
