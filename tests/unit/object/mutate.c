/*
 * mutate ISSUER NOW FILE...: damages valid objects at every byte, and at random, for the fuzz
 * target. Prints each single-byte change that still verifies, as "FILE OFFSET".
 */
#include "common/file.h"
#include "ctrl/cmd/inspect/any_object.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/random.h"

#include <stdlib.h>

enum {
    RANDOM_ROUNDS = 1500
};

struct mutation {
    const char *path;
    struct bytes original;
    const struct certificate *issuer;
    int64_t now;
    struct random random;
};

static bool verifies(const struct mutation *mutation, struct bytes content)
{
    struct any_object object;
    struct error error;

    if (!any_object_parse(any_object_detect(mutation->path, content), content, 0, &object, &error))
        return false;

    bool sound = any_object_check(&object, mutation->issuer, mutation->now, &error);

    any_object_free(&object);
    return sound;
}

static void flip_each_byte(struct mutation *mutation)
{
    for (size_t i = 0; i < mutation->original.size; i++) {
        uint8_t *copy = exact_copy(mutation->original);

        copy[i] ^= 1 << random_below(&mutation->random, 8);
        if (verifies(mutation, bytes_of(copy, mutation->original.size)))
            printf("%s %zu\n", mutation->path, i);
        free(copy);
    }
}

static void damage_at_random(struct mutation *mutation)
{
    struct random *random = &mutation->random;

    for (int round = 0; round < RANDOM_ROUNDS; round++) {
        size_t size =
            round % 8 ? mutation->original.size : 1 + random_below(random, mutation->original.size);
        uint8_t *copy = exact_copy(bytes_of(mutation->original.data, size));

        for (unsigned changes = 1 + random_below(random, 4); changes > 0; changes--)
            random_fill(random, &copy[random_below(random, size)], 1);
        fuzz_input(bytes_of(copy, size));
        free(copy);
    }
}

int main(int argc, char **argv)
{
    struct buffer issuer_bytes = {0};
    struct certificate issuer;
    struct error error;

    if (argc < 4 || !file_read(argv[1], SIZE_MAX / 2, &issuer_bytes, &error) ||
        !certificate_parse(buffer_bytes(&issuer_bytes), &issuer, &error))
        return EXIT_FAILURE;
    for (int i = 3; i < argc; i++) {
        struct buffer content = {0};

        if (!file_read(argv[i], SIZE_MAX / 2, &content, &error))
            return EXIT_FAILURE;

        struct mutation mutation = {
            argv[i], buffer_bytes(&content), &issuer, strtoll(argv[2], NULL, 10), {i}};

        if (!verifies(&mutation, mutation.original))
            return EXIT_FAILURE;
        if (object_type_of(bytes_of_string(argv[i])) != OBJECT_TAL)
            flip_each_byte(&mutation);
        damage_at_random(&mutation);
        buffer_free(&content);
    }
    certificate_free(&issuer);
    buffer_free(&issuer_bytes);
    return EXIT_SUCCESS;
}
