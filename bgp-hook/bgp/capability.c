#include "bgp-hook/bgp/capability.h"

enum change_reading {
    CHANGE_ILLEGIBLE,
    CHANGE_HARMLESS,
    CHANGE_HARMFUL,
};

/* An entry has an action, in the draft a sequence number, and then a code, a length and a value. */
static enum change_reading read_changes(struct bytes body, bool as_drafted)
{
    struct cursor list = cursor_over(body);
    bool harmless = true;

    do {
        uint8_t action = cursor_u8(&list);

        if (as_drafted)
            cursor_be32(&list);
        else if (action > 1)
            return CHANGE_ILLEGIBLE;
        harmless &= bgp_capability_is_harmless(cursor_u8(&list));
        cursor_take(&list, as_drafted ? cursor_be16(&list) : cursor_u8(&list));
    } while (list.left && !list.overrun);
    if (list.overrun)
        return CHANGE_ILLEGIBLE;
    return harmless ? CHANGE_HARMLESS : CHANGE_HARMFUL;
}

bool bgp_capability_change_is_harmless(struct bytes message)
{
    enum change_reading frr = read_changes(bgp_message_body(message), false);
    enum change_reading draft = read_changes(bgp_message_body(message), true);

    return (frr > draft ? frr : draft) == CHANGE_HARMLESS;
}
