#include "ctrl/history/watch.h"

#include "common/text.h"

#include <stdlib.h>

static bool add_item(struct watch_list *list, const char *text, struct error *error)
{
    struct watch_item item = {0};

    if (!text_to_asn(text, &item.asn) && !prefix_parse_loose(text, &item.prefix, error))
        return fail(error, "\"%s\" is neither a prefix nor an AS number", text);
    if (list->count == WATCH_ITEMS_MAX)
        return fail(error, "at most %d items can be watched; name shorter prefixes, or AS numbers",
                    WATCH_ITEMS_MAX);
    list->items[list->count++] = item;
    return true;
}

bool option_watch(void *field, const char *text, struct error *error)
{
    char *copy = strdup(text), *rest = copy;
    bool parsed = copy || fail_memory(error);

    for (const char *item; parsed && (item = strsep(&rest, ", \t"));)
        parsed = !*item || add_item(field, item, error);
    free(copy);
    return parsed;
}

bool watch_compile(const struct watch_list *list, struct resources *watched)
{
    bool added = true;

    *watched = (struct resources){0};
    for (const struct watch_item *item = list->items; added && item < list->items + list->count;
         item++)
        added = item->prefix.family
                    ? resource_list_add(&watched->of[resource_kind_of(&item->prefix)],
                                        range_of_prefix(&item->prefix))
                    : resource_list_add(&watched->of[RESOURCE_AS],
                                        (struct resource_range){item->asn, item->asn});
    for (enum resource_kind kind = 0; kind < RESOURCE_KINDS; kind++)
        resource_list_normalize(&watched->of[kind]);
    return added;
}

bool watch_matches(const struct resources *watched, const struct vrp *vrp)
{
    return resources_contain_asn(watched, vrp->asn) ||
           resource_list_overlaps(&watched->of[resource_kind_of(&vrp->prefix)],
                                  range_of_prefix(&vrp->prefix));
}
