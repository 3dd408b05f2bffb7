/* Compares the values of name attributes by LDAP's caseIgnoreMatch (RFC 4518, RFC 5280 7.1). */
#pragma once

#include "common/bytes.h"

enum {
    /* Longer values match only if they are identical. RFC 5280 allows 64 characters. */
    PREPARED_TEXT_MAX = 1024
};

/*
 * Each value is UTF-8, of which a PrintableString is a subset. Identical values match. Others do
 * not if either is malformed or has a prohibited character.
 */
bool text_matches_ignoring_case(struct bytes a, struct bytes b);
