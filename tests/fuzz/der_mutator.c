/*
 * For libFuzzer: changes one value deep within DER, and puts the lengths around it right. Changes
 * to plain bytes could never make a value longer or shorter and still get past the outermost
 * length.
 */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/random.h"
#include "validator/object/der.h"

enum {
    GROWTH_MAX = 40,
    DEPTH_MAX = 16
};

size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t max_size);

static void append_mutated(struct buffer *out, struct bytes plain)
{
    require(buffer_reserve(out, plain.size + GROWTH_MAX));
    memcpy(out->data + out->size, plain.data, plain.size);
    out->size += LLVMFuzzerMutate(out->data + out->size, plain.size, plain.size + GROWTH_MAX);
}

static void append_value(struct buffer *out, uint8_t tag, struct bytes contents)
{
    size_t length_size = (contents.size >= DER_LONG_LENGTH) + (contents.size > UINT8_MAX);

    buffer_u8(out, tag);
    if (length_size)
        buffer_u8(out, DER_LONG_LENGTH | length_size);
    if (length_size == 2)
        buffer_u8(out, contents.size >> 8);
    buffer_u8(out, contents.size);
    buffer_append(out, contents.data, contents.size);
}

/* Finds the value that holds the byte at `spot`, if the bytes up to there are values. */
static bool find_value(struct bytes values, const uint8_t *spot, struct der_value *value)
{
    struct error error;

    for (struct der der = der_over(values, "", &error); der_any(&der, "", value);)
        if (spot >= value->whole.data && spot < der.cursor.at)
            return true;
    return false;
}

static void mutate_at(struct buffer *out, struct bytes values, const uint8_t *spot, unsigned depth,
                      struct random *random)
{
    struct der_value value;

    if (depth == DEPTH_MAX || !find_value(values, spot, &value)) {
        append_mutated(out, values);
        return;
    }

    size_t start = (size_t)(value.whole.data - values.data), end = start + value.whole.size;
    struct buffer contents = {0};

    buffer_append(out, values.data, start);
    if (random_chance(random, 4)) {
        for (unsigned copies = 2 * random_below(random, 2); copies > 0; copies--)
            buffer_append(out, value.whole.data, value.whole.size);
    } else {
        mutate_at(&contents, value.contents, spot, depth + 1, random);
        append_value(out, value.tag, buffer_bytes(&contents));
    }
    buffer_append(out, values.data + end, values.size - end);
    buffer_free(&contents);
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t max_size, unsigned seed)
{
    struct random random = {seed};
    struct buffer out = {0};

    if (size == 0 || random_chance(&random, 30))
        return LLVMFuzzerMutate(data, size, max_size);
    mutate_at(&out, bytes_of(data, size), data + random_below(&random, size), 0, &random);
    if (out.size > 0 && out.size <= max_size) {
        size = out.size;
        memcpy(data, out.data, size);
    }
    buffer_free(&out);
    return size;
}
