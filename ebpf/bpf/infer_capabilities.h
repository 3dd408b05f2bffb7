/*
 * Reads an UPDATE of a session where an OPEN has not been seen. The XDP hook only counts, so it
 * takes the likeliest encoding. The socket hook must be certain.
 */
#pragma once

#include "ebpf/bpf/update.h"

/* Read as prefixes, a small path identifier is the default route twice, which nobody sends. */
INLINE bool starts_with_path_id(const struct parsed_update *update)
{
    bool found = false;

#pragma unroll
    for (int list = 0; list < LISTS; list++)
        found |= update->lists[list].count > 1 &&
                 load_be16(message_at(&update->message, update->lists[list].span.start)) == 0;
    return found;
}

/* If the encoding is uncertain, this takes the first encoding in which the message is sound. */
INLINE void update_read_inferring(struct parsed_update *update)
{
    struct update_encoding offered = update->encoding;

    if (offered.uncertain)
        update->encoding.path_ids = 0;
    update_read(update);
    if (!offered.uncertain)
        return;
    if (offered.path_ids && (update->outcome == BGP_SESSION_RESET || starts_with_path_id(update))) {
        update->encoding.path_ids = offered.path_ids;
        update_read(update);
    }
    if (offered.four_octet_as && update->outcome == BGP_TREAT_AS_WITHDRAW) {
        update->encoding.four_octet_as = false;
        update_read(update);
    }
    update->encoding = offered;
}

/* The encodings that two OPENs can negotiate are numbered: `path_ids`, and then this bit. */
enum {
    ENCODING_FOUR_OCTET_AS = BOTH_FAMILIES + 1,
    ENCODINGS = 2 * ENCODING_FOUR_OCTET_AS,
};

INLINE uint32_t encoding_number(const struct update_encoding *encoding)
{
    return encoding->path_ids | encoding->four_octet_as * ENCODING_FOUR_OCTET_AS;
}

INLINE void encoding_set_number(struct update_encoding *encoding, uint32_t number)
{
    encoding->path_ids = number & BOTH_FAMILIES;
    encoding->four_octet_as = number & ENCODING_FOUR_OCTET_AS;
}

INLINE bool encoding_is_excluded(const struct parsed_update *update, uint32_t number)
{
    return update->excluded_encodings >> number & 1;
}

/* Two sound readings of one message have the same routes and origin if this is the same. */
INLINE uint64_t reading_of(const struct parsed_update *update)
{
    uint64_t reading = update->origin;

#pragma unroll
    for (int list = 0; list < LISTS; list++)
        reading = reading << 8 | update->lists[list].id_size * (update->lists[list].count > 0);
    return reading;
}

/*
 * Tries every encoding that the missing OPEN could still lead to. False unless the message is sound
 * in one at least, and means the same in all in which it is. The others are excluded from then on.
 */
GLOBAL int update_read_unambiguous(struct parsed_update *update)
{
    if (!update)
        return false;

    uint32_t offered = encoding_number(&update->encoding), chosen = ENCODINGS;
    uint64_t reading = 0, differences = 0;

    for (uint32_t number = 0; number < ENCODINGS; number++) {
        if (number & ~offered || encoding_is_excluded(update, number))
            continue;
        encoding_set_number(&update->encoding, number);
        update_read(update);
        if (!update_is_usable(update)) {
            update->excluded_encodings |= 1 << number;
            continue;
        }
        if (chosen == ENCODINGS)
            reading = reading_of(update);
        differences |= reading ^ reading_of(update);
        chosen = number;
    }
    encoding_set_number(&update->encoding, chosen);
    update_read(update);
    encoding_set_number(&update->encoding, offered);
    return chosen != ENCODINGS && differences == 0;
}
