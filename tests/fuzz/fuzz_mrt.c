/* An MRT file, read for its routes and tagged. What is written must be MRT with no new route. */
#include "common/clock.h"
#include "ctrl/mrt/routes.h"
#include "ctrl/mrt/tag.h"
#include "dataplane/trie/compile.h"
#include "tests/fuzz/fuzz.h"

static bool note_route(void *routes, const struct rov_route *route, struct error *error)
{
    struct vrp noted = {.asn = route->origin};

    (void)error;
    require(route->family == FAMILY_IPV4 || route->family == FAMILY_IPV6);
    require(route->length <= family_bits(route->family));
    noted.prefix = prefix_make(route->family, route->address, route->length);
    return payloads_add_vrp(routes, &noted);
}

/* Gives each route once, as a VRP. */
static bool read_routes(struct bytes file, struct payloads *routes, size_t *skipped)
{
    FILE *input = fmemopen((void *)file.data, file.size, "r");
    struct error error;
    bool readable = mrt_read_routes(input, note_route, routes, skipped, &error);

    require(payloads_make_unique(routes));
    fclose(input);
    return readable;
}

static const struct rov_table *sample_table(void)
{
    static struct rov_table *table;
    struct error error;

    if (!table) {
        struct payloads set = sample_payloads(0);

        table = table_compile(&set, (struct table_validity){0, TIME_NEVER}, &error);
        payloads_free(&set);
    }
    return table;
}

static bool tag(struct bytes file, char **tagged, size_t *size)
{
    struct tagger *tagger = tagger_new(&(struct tagger_policy){.stateless = true}, NULL);
    FILE *input = fmemopen((void *)file.data, file.size, "r");
    FILE *output = open_memstream(tagged, size);
    struct mrt_tag_counts counts;
    struct error error;

    tagger_set_table(tagger, sample_table(), false);

    bool readable = mrt_tag(tagger, input, output, &counts, &error);

    fclose(input);
    fclose(output);
    tagger_free(tagger);
    return readable;
}

bool fuzz_input(struct bytes input)
{
    struct payloads before = {0}, after = {0};
    size_t skipped, size;
    char *tagged;
    bool readable = read_routes(input, &before, &skipped);
    bool accepted = readable && before.vrp_count;
    size_t count = before.vrp_count;

    mrt_detect(input.data, input.size);
    require(tag(input, &tagged, &size) == readable);
    require(read_routes(bytes_of(tagged, size), &after, &skipped));
    require(payloads_add_all(&before, &after) && payloads_make_unique(&before));
    require(before.vrp_count == count);
    payloads_free(&before);
    payloads_free(&after);
    free(tagged);
    return accepted;
}
