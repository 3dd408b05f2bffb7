#include "common/array.h"

#include <stdlib.h>
#include <string.h>

enum {
    FIRST_ITEMS = 8,
    FIRST_BYTES = 128
};

bool array_grow(void *items_pointer, size_t *capacity, size_t wanted, size_t item_size)
{
    size_t first = max_size(FIRST_ITEMS, FIRST_BYTES / item_size);
    size_t grown = max_size(wanted, max_size(first, *capacity + *capacity / 2));
    void *items;

    memcpy(&items, items_pointer, sizeof(items));
    items = reallocarray(items, grown, item_size);
    if (!items)
        return false;
    memcpy(items_pointer, &items, sizeof(items));
    *capacity = grown;
    return true;
}
