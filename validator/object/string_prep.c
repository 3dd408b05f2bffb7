#include "validator/object/string_prep.h"

#include <stdlib.h>
#include <unicase.h>
#include <unictype.h>
#include <uninorm.h>
#include <unistr.h>

enum {
    NEXT_LINE = 0x85,
    REPLACEMENT_CHARACTER = 0xfffd
};

/* RFC 4518 2.2. The variation selectors start at FE00, which the RFC misprints as FF00. */
static bool maps_to_nothing(ucs4_t c)
{
    return c == 0x34f || c == 0x1806 || (c >= 0x180b && c <= 0x180d) ||
           (c >= 0xfe00 && c <= 0xfe0f) || c == 0xfffc ||
           uc_is_general_category_withtable(c, UC_CATEGORY_MASK_Cc | UC_CATEGORY_MASK_Cf);
}

static bool maps_to_space(ucs4_t c)
{
    return (c >= '\t' && c <= '\r') || c == NEXT_LINE ||
           uc_is_general_category_withtable(c, UC_CATEGORY_MASK_Z);
}

/* RFC 4518 2.4: unassigned, private, and not characters at all. */
static bool is_prohibited(ucs4_t c)
{
    return c == REPLACEMENT_CHARACTER ||
           uc_is_general_category_withtable(c, UC_CATEGORY_MASK_Cn | UC_CATEGORY_MASK_Co);
}

/* RFC 4518 2.6.1, but with no space at the ends and one between words, which compares the same. */
static size_t squeeze_spaces(uint32_t *text, size_t length)
{
    size_t kept = 0;
    bool has_gap = false;

    for (size_t i = 0; i < length; i++) {
        if (text[i] == ' ' && (i + 1 == length || !uc_is_general_category_withtable(
                                                      text[i + 1], UC_CATEGORY_MASK_M))) {
            has_gap = kept > 0;
            continue;
        }
        if (has_gap)
            text[kept++] = ' ';
        text[kept++] = text[i];
        has_gap = false;
    }
    return kept;
}

/* The six steps of RFC 4518 2. Gives an array to free(), or NULL if a step fails. */
static uint32_t *prepare(struct bytes value, size_t *length)
{
    uint32_t mapped[PREPARED_TEXT_MAX];
    size_t count = 0;

    if (value.size > PREPARED_TEXT_MAX)
        return NULL;
    for (size_t at = 0; at < value.size;) {
        ucs4_t c;
        int size = u8_mbtoucr(&c, value.data + at, value.size - at);

        if (size < 0 || is_prohibited(c))
            return NULL;
        at += (size_t)size;
        if (maps_to_space(c))
            mapped[count++] = ' ';
        else if (!maps_to_nothing(c))
            mapped[count++] = c;
    }

    uint32_t *folded = u32_casefold(mapped, count, NULL, UNINORM_NFKC, NULL, length);

    if (folded)
        *length = squeeze_spaces(folded, *length);
    return folded;
}

bool text_matches_ignoring_case(struct bytes a, struct bytes b)
{
    if (bytes_equal(a, b))
        return true;

    size_t a_length = 0, b_length = 0;
    uint32_t *a_prepared = prepare(a, &a_length), *b_prepared = prepare(b, &b_length);
    bool matches =
        a_prepared && b_prepared && u32_cmp2(a_prepared, a_length, b_prepared, b_length) == 0;

    free(a_prepared);
    free(b_prepared);
    return matches;
}
