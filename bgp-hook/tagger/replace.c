#include "bgp-hook/tagger/replace.h"

#include "bgp-hook/tagger/validate.h"

/* Each stored route's path is read anew, so one among larger attributes is simply withdrawn. */
enum {
    COMPARED_ATTRIBUTES_MAX = 1024
};

static const struct bgp_open *receiver_of(const struct stream *stream)
{
    return &stream->tagger->state.streams[other_side(stream->from)].open;
}

/* How often the path holds the receiver's AS (RFC 4271 9.1.2). */
static size_t count_loops(struct stream *stream, const struct bgp_attributes *attributes)
{
    const struct bgp_hops *hops = read_hops(stream, attributes);
    uint32_t asn = receiver_of(stream)->asn;
    size_t loops = 0;

    for (size_t i = 0; i < hops->count; i++)
        loops += hops->numbers[i] == asn;
    return loops;
}

/* RFC 4456 8. */
static bool returns_to_originator(const struct stream *stream,
                                  const struct bgp_attributes *attributes)
{
    struct cursor originator = cursor_over(bgp_attribute_value(attributes, ATTR_ORIGINATOR_ID));

    return stream->state->format.internal && originator.left &&
           cursor_be32(&originator) == receiver_of(stream)->identifier;
}

/* GoBGP 3.10 loses its place in an UPDATE at an attribute whose flags it does not expect. */
static bool has_odd_attribute(const struct bgp_update *update)
{
    return update->attributes.has_odd_flags || update->fault.outcome != BGP_SOUND;
}

/* The tagger does not check such an attribute, and a fault in it can cost the whole UPDATE. */
static bool has_unchecked_multiprotocol(const struct bgp_update *update)
{
    return (bgp_has_attribute(&update->attributes, ATTR_MP_REACH_NLRI) &&
            !update->announced[BGP_IN_ATTRIBUTE].count) ||
           (bgp_has_attribute(&update->attributes, ATTR_MP_UNREACH_NLRI) &&
            update->withdrawn[BGP_IN_ATTRIBUTE].family == BGP_OTHER_FAMILY);
}

bool may_have_been_ignored(struct stream *stream, const struct bgp_update *stored)
{
    return has_odd_attribute(stored) || returns_to_originator(stream, &stored->attributes) ||
           count_loops(stream, &stored->attributes);
}

/*
 * Whether the receiver may keep a stored route when its successor comes. With `loops`, that has no
 * other flaw: a receiver that took as many loops before takes them again, and is spared a flap.
 */
static bool may_be_kept(struct stream *stream, const struct rib_entry *entry, size_t loops)
{
    const struct tag_settings *settings = settings_of_mark(stream, entry->mark);
    struct bgp_update stored;

    if (choose_treatment(settings, validity_of_mark(entry->mark)).action != TREATMENT_ANNOUNCE)
        return false;
    if (!loops || !settings->strict || entry->attributes.size > COMPARED_ATTRIBUTES_MAX)
        return true;
    parse_stored(stream, entry->attributes, &stored);
    return count_loops(stream, &stored.attributes) < loops;
}

/* Those of the routes that the receiver may keep, in the tagger's scratch until the next call. */
static struct bgp_nlri find_kept(struct stream *stream, struct bgp_nlri routes, size_t loops)
{
    struct buffer *kept = &stream->tagger->nlri;
    struct cursor list = cursor_over(routes.list);
    size_t count = routes.count;

    kept->size = 0;
    routes.count = 0;
    while (count--) {
        struct bgp_nlri_entry next = bgp_nlri_next(&list, routes.add_path);
        struct rov_route route;
        struct rib_entry entry;

        bgp_nlri_route(next.prefix, routes.family, 0, &route);
        if (rib_find(&stream->rib, &route, next.path_id, &entry) &&
            may_be_kept(stream, &entry, loops)) {
            buffer_append(kept, next.whole.data, next.whole.size);
            routes.count++;
        }
    }
    routes.list = buffer_bytes(kept);
    return routes;
}

static void withdraw_kept(struct stream *stream, const struct bgp_nlri lists[BGP_PLACES],
                          size_t loops, struct buffer *out)
{
    for (enum bgp_place place = 0; place < BGP_PLACES; place++) {
        struct bgp_nlri kept = find_kept(stream, lists[place], loops);

        write_withdrawals(&kept, out);
    }
}

static bool any_may_be_kept(struct stream *stream, const struct bgp_nlri lists[BGP_PLACES])
{
    return find_kept(stream, lists[BGP_IN_FIELD], 0).count ||
           find_kept(stream, lists[BGP_IN_ATTRIBUTE], 0).count;
}

void withdraw_replaced(struct stream *stream, const struct bgp_update *update, struct buffer *out)
{
    bool announces = bgp_update_route_count(update);

    /* The routes of an UPDATE that is treated as a withdrawal leave in plain withdrawals anyway. */
    if (!rib_route_count(&stream->rib) ||
        (announces && !bgp_update_is_usable(update) && is_strict(stream)))
        return;

    bool unchecked = has_unchecked_multiprotocol(update);
    bool may_be_lost = unchecked || has_odd_attribute(update);

    if (!is_strict(stream)) {
        /* Nothing may be added now. Later, may_have_been_ignored() sees only what is stored. */
        stream->state->unchecked |= (may_be_lost && any_may_be_kept(stream, update->withdrawn)) ||
                                    (unchecked && any_may_be_kept(stream, update->announced));
    } else if (may_be_lost || returns_to_originator(stream, &update->attributes)) {
        withdraw_kept(stream, update->withdrawn, 0, out);
        withdraw_kept(stream, update->announced, 0, out);
    } else if (announces) {
        size_t loops = count_loops(stream, &update->attributes);

        if (loops)
            withdraw_kept(stream, update->announced, loops, out);
    }
}
