/*
 * A table image, whose size and checksum are put right first, as anyone could. If it passes, no
 * call may read outside it. Its VRPs are then compiled anew, and on that table each engine must
 * give the states that RFC 6811 does.
 */
#include "common/clock.h"
#include "ctrl/payloads/import.h"
#include "dataplane/trie/compile.h"
#include "dataplane/trie/table.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/random.h"

enum {
    ROUTES = 67, /* ends within a vector */
    PATH_LENGTH = 5,
    VRPS_MAX = 500
};

/* At the VRPs and around them, and a few anywhere. */
static void choose_routes(const struct payloads *set, struct rov_route *routes)
{
    struct random random = {set->vrp_count};

    for (struct rov_route *route = routes; route < routes + ROUTES; route++) {
        *route = (struct rov_route){.family = random_chance(&random, 50) ? 4 : 6, .origin = 64500};
        route->length = random_below(&random, family_bits(route->family) + 1);
        random_fill(&random, route->address, sizeof(route->address));
        if (!set->vrp_count || random_chance(&random, 20))
            continue;

        const struct vrp *vrp = &set->vrps[random_below(&random, set->vrp_count)];
        size_t length = random_chance(&random, 50) ? vrp->prefix.length : vrp->max_length;

        route->family = vrp->prefix.family;
        route->length = min_size(length + random_below(&random, 3) - 1, family_bits(route->family));
        route->origin = vrp->asn + random_chance(&random, 20);
        memcpy(route->address, vrp->prefix.address, (vrp->prefix.length + 7) / 8);
    }
}

static enum rov_state state_by_definition(const struct payloads *set, const struct rov_route *route,
                                          size_t *covering)
{
    struct prefix prefix = prefix_make(route->family, route->address, route->length);
    bool matched = false;

    *covering = 0;
    for (size_t i = 0; i < set->vrp_count; i++) {
        const struct vrp *vrp = &set->vrps[i];

        if (prefix_covers(&vrp->prefix, &prefix)) {
            ++*covering;
            matched |= vrp->asn && vrp->asn == route->origin && route->length <= vrp->max_length;
        }
    }
    return matched ? ROV_VALID : *covering ? ROV_INVALID : ROV_NOT_FOUND;
}

/* `truth` is NULL for a table that may give any state. */
static void look_up(const struct rov_table *table, const struct rov_route *routes,
                    const struct payloads *truth)
{
    uint8_t expected[ROUTES], states[ROUTES];
    struct rov_reason reasons[2];

    for (size_t i = 0; i < ROUTES; i++) {
        size_t covering = 0,
               explained = rov_explain(table, &routes[i], reasons, ARRAY_LEN(reasons));

        expected[i] = truth ? state_by_definition(truth, &routes[i], &covering) : 0;
        require(!truth || explained == covering);

        enum rov_state blackhole = rov_validate_blackhole(table, &routes[i]);

        require(blackhole <= ROV_INVALID);
        require(!truth || blackhole == expected[i] ||
                (blackhole == ROV_VALID && expected[i] == ROV_INVALID));
    }
    for (const struct table_engine *const *engine = table_engines; *engine; engine++) {
        if (!(*engine)->supported())
            continue;
        (*engine)->batch(table, routes, ROUTES, states);
        for (size_t i = 0; i < ROUTES; i++) {
            enum rov_state single = (*engine)->single(table, &routes[i]);

            require(single <= ROV_INVALID && states[i] <= ROV_INVALID);
            require(!truth || (single == expected[i] && states[i] == expected[i]));
        }
    }
}

static void verify_paths(const struct rov_table *table)
{
    uint32_t path[PATH_LENGTH] = {0};
    struct rov_hop hops[ROV_FAULTY_HOPS_MAX];
    struct rov_aspa aspa;

    for (size_t i = 0; i < PATH_LENGTH && rov_table_aspa(table, i, &aspa); i++) {
        path[i] = aspa.customer;
        path[(i + 1) % PATH_LENGTH] = aspa.provider_count ? aspa.providers[0] : 1;
        require(rov_verify_path(table, path, i + 1, ROV_UPSTREAM) <= ROV_PATH_INVALID);
        require(rov_verify_path(table, path, PATH_LENGTH, ROV_DOWNSTREAM) <= ROV_PATH_INVALID);
        require(rov_explain_path(table, path, PATH_LENGTH, ROV_DOWNSTREAM, hops) <=
                ARRAY_LEN(hops));
    }
}

static void use(const struct rov_table *table)
{
    struct payloads set = {0};
    struct rov_route routes[ROUTES];
    struct error error;

    require(!rov_table_superseded(table) || table->image->retirements);
    require(payloads_import_table(&set, table) && set.vrp_count == rov_table_vrp_count(table));
    require(set.aspa_count == rov_table_aspa_count(table) && payloads_make_unique(&set));
    set.vrp_count = min_size(set.vrp_count, VRPS_MAX);
    choose_routes(&set, routes);
    look_up(table, routes, NULL);
    verify_paths(table);

    struct rov_table *sound = table_compile(&set, (struct table_validity){0, TIME_NEVER}, &error);

    require(sound && table_verify(sound->image, sound->size) == 0);
    look_up(sound, routes, &set);
    rov_table_close(sound);
    payloads_free(&set);
}

bool fuzz_input(struct bytes input)
{
    struct table_header *image;
    struct rov_table table;

    require(posix_memalign((void **)&image, TABLE_SECTION_ALIGNMENT, input.size) == 0);
    memcpy(image, input.data, input.size);
    if (input.size >= sizeof(*image)) {
        image->size = input.size;
        image->checksum = table_checksum(image, input.size);
    }

    bool accepted = table_verify(image, input.size) == 0;

    if (accepted) {
        table_borrow(&table, image, input.size);
        use(&table);
    }
    free(image);
    return accepted;
}
