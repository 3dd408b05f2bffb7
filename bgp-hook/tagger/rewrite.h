/* Writes UPDATEs that are made of parts of a parsed one. What is not changed keeps its bytes. */
#pragma once

#include "bgp-hook/bgp/update.h"
#include "bgp-hook/tagger/tags.h"

struct rewrite {
    const struct bgp_update *update;
    /* NULL, with `add`, leaves all attributes alone. Otherwise the path is made unambiguous too. */
    const struct own_tags *remove;
    const struct tags *add;
    size_t size_limit;
};

/* All of the UPDATE. False, with nothing written, if it would pass the limit. */
bool rewrite_whole(const struct rewrite *rewrite, struct buffer *out);

/* Its attributes with these routes alone, which may be none. False as above. */
bool rewrite_part(const struct rewrite *rewrite, enum bgp_place place, struct bytes routes,
                  struct buffer *out);

/*
 * The same for sound unicast routes, in as many messages as they need. Those that do not fit even
 * alone are withdrawn, and their number is returned.
 */
size_t rewrite_announce(const struct rewrite *rewrite, enum bgp_place place,
                        const struct bgp_nlri *routes, struct buffer *out);

/* Its withdrawals and its routes of other families, as they came. There may be none. */
void rewrite_remainder(const struct bgp_update *update, struct buffer *out);

/* Sound unicast routes, in as many messages as they need: with none, nothing. */
void write_withdrawals(const struct bgp_nlri *routes, struct buffer *out);

void write_end_of_rib(enum bgp_family family, struct buffer *out);

/* RFC 4271 4.5. */
void write_notification(struct buffer *out, uint8_t code, uint8_t subcode, struct bytes data);
