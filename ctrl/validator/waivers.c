#include "ctrl/validator/waivers.h"

#include "ctrl/cli/options.h"
#include "validator/object/object.h"

bool option_waiver(void *field, const char *text, struct error *error)
{
    static const char *const names[] = {"signing-time", "roa-as-resources", NULL};
    static const enum waiver waivers[] = {WAIVE_SIGNING_TIME, WAIVE_ROA_AS_RESOURCES};
    unsigned index;

    if (!option_choose(names, text, &index, error))
        return false;
    *(unsigned *)field |= waivers[index];
    return true;
}
