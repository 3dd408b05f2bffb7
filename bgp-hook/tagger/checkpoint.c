#include "bgp-hook/tagger/checkpoint.h"

#include "bgp-hook/tagger/validate.h"

#include <assert.h>

/*
 * The state is stored as it lies in memory. A new member needs its check below and, once a release
 * has stored the old layout, a new KEPT_FORMAT_VERSION and a way to read the old one.
 */
static_assert(sizeof(struct tagger_state) == 1112, "the kept format has changed");

void checkpoint_write(const struct tagger *tagger, struct buffer *snapshot)
{
    buffer_append(snapshot, &tagger->state, sizeof(tagger->state));
    for (size_t side = 0; side < ARRAY_LEN(tagger->streams); side++) {
        const struct stream *stream = &tagger->streams[side];

        buffer_be16(snapshot, (uint16_t)stream->held.size);
        buffer_append(snapshot, stream->held.data, stream->held.size);
        rib_checkpoint(&stream->rib, snapshot);
    }
}

/* A bool that holds anything but 0 or 1 must not be read as one. */
static bool bytes_are_flags(const void *first, const void *last, size_t last_size)
{
    for (const uint8_t *byte = first; byte < (const uint8_t *)last + last_size; byte++)
        if (*byte > 1)
            return false;
    return true;
}

/* For the members from `first` to `last`, which are all bools. */
#define ARE_FLAGS(holder, first, last) \
    bytes_are_flags(&(holder)->first, &(holder)->last, sizeof((holder)->last))

static bool open_is_sound(const struct bgp_open *open)
{
    return ARE_FLAGS(open, has_multiprotocol, has_role) && open->role <= BGP_ROLE_PEER &&
           ARE_FLAGS(open, odd_parameters, empty_add_path) &&
           ARE_FLAGS(open, add_path_differs, add_path_differs);
}

static bool stream_state_is_sound(const struct stream_state *state)
{
    for (size_t slot = 0; slot < SETTINGS_SLOTS; slot++)
        if (!ARE_FLAGS(&state->settings[slot], remove_extended, report_invalid))
            return false;
    return open_is_sound(&state->open) && ARE_FLAGS(&state->format, four_octet_as, add_path) &&
           (state->accepted_size == BGP_MESSAGE_MAX ||
            state->accepted_size == BGP_EXTENDED_MESSAGE_MAX) &&
           state->phase <= STREAM_CONFIRMED && ARE_FLAGS(state, sent_update, end_of_rib_pending) &&
           state->slot < SETTINGS_SLOTS;
}

static bool state_is_sound(const struct tagger_state *state)
{
    return stream_state_is_sound(&state->streams[TAGGER_NEIGHBOUR]) &&
           stream_state_is_sound(&state->streams[TAGGER_ROUTER]) &&
           state->end.reason < TAGGER_ENDS && state->end.side <= TAGGER_ROUTER &&
           ARE_FLAGS(state, local_as_changed, recording) && !state->recording;
}

/* The routes of a malformed UPDATE are stored with no attributes. */
static bool attributes_are_sound(void *stream, struct bytes attributes, enum bgp_family family)
{
    struct bgp_update update;

    if (!attributes.size)
        return true;

    enum bgp_place place = parse_stored(stream, attributes, &update);

    return bgp_update_is_usable(&update) &&
           (place == BGP_IN_ATTRIBUTE || family == BGP_IPV4_UNICAST);
}

static bool marks_are_sound(const struct adj_rib_in *rib)
{
    for (size_t mark = STATE_REFUSED; mark < RIB_MARKS; mark += ORIGIN_STATES)
        if (rib_mark_counts(rib)[mark])
            return false;
    return true;
}

bool checkpoint_read(struct tagger *tagger, struct cursor *snapshot, struct error *error)
{
    cursor_copy(snapshot, &tagger->state, sizeof(tagger->state));
    if (snapshot->overrun || !state_is_sound(&tagger->state))
        return fail(error, "it is damaged: what it says of the BGP session is impossible");
    for (size_t side = 0; side < ARRAY_LEN(tagger->streams); side++) {
        struct stream *stream = &tagger->streams[side];
        struct bytes held = cursor_take(snapshot, cursor_be16(snapshot));

        buffer_append(&stream->held, held.data, held.size);
        if (stream->held.failed)
            return fail_memory(error);
        if (!rib_restore(&stream->rib, snapshot, attributes_are_sound, stream, error))
            return fail_within(error, "its routes cannot be restored");
        if (!marks_are_sound(&stream->rib))
            return fail(error, "it is damaged: a route has an impossible state");
    }
    return !snapshot->overrun || fail(error, "it is damaged: its snapshot is cut short");
}
