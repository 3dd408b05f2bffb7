/*
 * replay-NAME ROUNDS FILE...
 *
 * Runs a target without libFuzzer: on each file, and on that many seeded mutations of it. Prints
 * the files that the target refused as they are.
 */
#include "common/file.h"
#include "common/log.h"
#include "common/text.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/random.h"

#include <err.h>

static void mutate(uint8_t *mutant, size_t size, struct random *random)
{
    uint8_t *byte = &mutant[random_below(random, size)];
    const uint8_t values[] = {*byte + 1, *byte - 1, *byte ^ 1 << random_below(random, 8),
                              mutant[random_below(random, size)], random_next(random)};

    *byte = values[random_below(random, sizeof(values))];
}

static bool run_changed(struct bytes input, unsigned changes, struct random *random)
{
    uint8_t *mutant = exact_copy(input);

    while (changes--)
        mutate(mutant, input.size, random);

    bool accepted = fuzz_input(bytes_of(mutant, input.size));

    free(mutant);
    return accepted;
}

static void replay(const char *path, uint64_t rounds)
{
    struct buffer file = {0};
    struct error error;

    if (!file_read(path, SIZE_MAX, &file, &error))
        errx(1, "%s", error.text);

    struct random random = {file.size};

    fprintf(stderr, "%s\n", path); /* so that a report comes after its file's name */
    if (!run_changed(buffer_bytes(&file), 0, &random))
        puts(path);
    for (uint64_t round = 0; file.size && round < rounds; round++) {
        size_t size = random_chance(&random, 10) ? 1 + random_below(&random, file.size) : file.size;

        run_changed(bytes_of(file.data, size), 1 + round % 3, &random);
    }
    buffer_free(&file);
}

int main(int argc, char **argv)
{
    uint64_t rounds;

    if (argc < 3 || !text_to_number(argv[1], UINT64_MAX, &rounds))
        errx(2, "usage: %s ROUNDS FILE...", argv[0]);
    log_set_level(LOG_LEVEL_ERROR);
    for (int i = 2; i < argc; i++)
        replay(argv[i], rounds);
    return 0;
}
