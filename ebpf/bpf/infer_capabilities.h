/* Reads an UPDATE of a session where an OPEN may not have been seen. */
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

/* If the format is uncertain, this takes the first encoding in which the message is sound. */
INLINE void update_read_inferring(struct parsed_update *update)
{
    struct update_encoding offered = update->format;

    if (offered.uncertain)
        update->format.path_ids = 0;
    update_read(update);
    if (!offered.uncertain)
        return;
    if (offered.path_ids && (update->outcome == BGP_SESSION_RESET || starts_with_path_id(update))) {
        update->format.path_ids = offered.path_ids;
        update_read(update);
    }
    if (offered.four_octet_as && update->outcome == BGP_TREAT_AS_WITHDRAW) {
        update->format.four_octet_as = false;
        update_read(update);
    }
    update->format = offered;
}

/* A speaker starts the path with its own AS only toward another AS (RFC 4271 5.1.2). */
INLINE bool update_seems_external(const struct parsed_update *update)
{
    return update->format.uncertain && update_is_usable(update) && update_announced(update) &&
           update->path.hop_count > 0 && update->path.hops[0] == update->format.sender_as;
}
