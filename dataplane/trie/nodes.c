/* Builds the root and the nodes over a sorted list of ranges, in one pass from the lowest address.
 */
#include "dataplane/trie/builder.h"

struct node_builder {
    const struct address_range *current; /* holds the address that the pass has reached */
    const struct address_range *last;
    struct word_array *words;
    struct error *error;
};

static bool build_node(struct node_builder *builder, trie_address start, unsigned host_bits,
                       uint64_t *word);

/* The word for the block of 2^host_bits addresses at `start`. */
static bool build_block(struct node_builder *builder, trie_address start, unsigned host_bits,
                        uint64_t *word)
{
    if (builder->current != builder->last && builder->current[1].start == start)
        builder->current++;
    if (builder->current != builder->last && (builder->current[1].start - start) >> host_bits == 0)
        return build_node(builder, start, host_bits, word);
    *word = builder->current->leaf;
    return true;
}

/* The first part after `part` that can differ from it, if that is a leaf. */
static unsigned next_change(const struct node_builder *builder, trie_address start,
                            unsigned part_bits)
{
    if (builder->current == builder->last)
        return TRIE_FANOUT;

    trie_address part = (builder->current[1].start - start) >> part_bits;

    return part < TRIE_FANOUT ? (unsigned)part : TRIE_FANOUT;
}

/* The roots are so sized that a node always has a whole stride of bits left. */
static bool build_node(struct node_builder *builder, trie_address start, unsigned host_bits,
                       uint64_t *word)
{
    unsigned part_bits = host_bits - TRIE_STRIDE;
    uint64_t children[TRIE_FANOUT];
    uint64_t bitmap = 0;
    size_t count = 0;

    for (unsigned part = 0; part < TRIE_FANOUT;) {
        uint64_t child;

        if (!build_block(builder, start + ((trie_address)part << part_bits), part_bits, &child))
            return false;
        if (count == 0 || child != children[count - 1]) {
            bitmap |= (uint64_t)(count > 0) << part;
            children[count++] = child;
        }
        part = trie_kind(child) == TRIE_NODE ? part + 1 : next_change(builder, start, part_bits);
    }
    *word = trie_make_node(bitmap, (uint32_t)builder->words->count);
    return words_append(builder->words, children, count, builder->error);
}

bool build_nodes(const struct range_array *ranges, unsigned root_bits, struct word_array *words,
                 struct trie_root *root, struct error *error)
{
    struct node_builder builder = {ranges->items, ranges->items + ranges->count - 1, words, error};
    unsigned host_bits = 128 - root_bits;
    size_t slots = (size_t)1 << root_bits;

    *root = (struct trie_root){.first = (uint32_t)words->count, .bits = root_bits};
    if (!words_reserve(words, slots, error))
        return false;
    words->count += slots;
    for (size_t slot = 0; slot < slots; slot++) {
        uint64_t word;

        if (!build_block(&builder, (trie_address)slot << host_bits, host_bits, &word))
            return false;
        words->items[root->first + slot] = word;
    }
    return true;
}
