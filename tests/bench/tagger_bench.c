/*
 * Measures the tagger, and prints "NAME VALUE" lines for bench_tagger.py. Times are CPU seconds.
 *
 *   bench-tagger stream VRPS MRT            an update stream, beside RTRlib's lookups of its routes
 *   bench-tagger settings VRPS MRT          the same stream under other policies, and with add-path
 *   bench-tagger retag ROUTES VRPS [LATER]  a full table after a change, beside compiling the table
 */
#include "bgp-hook/bgp/update.h"
#include "bgp-hook/tagger/tagger.h"
#include "common/clock.h"
#include "ctrl/files/input.h"
#include "ctrl/mrt/record.h"
#include "dataplane/trie/compile.h"
#include "tests/bench/rtrlib_peer.h"
#include "tests/bench/stopwatch.h"
#include "tests/bench/workload.h"
#include "tests/unit/tagger/messages.h"

#include <err.h>
#include <malloc.h>
#include <math.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    ROUNDS = 5,
    TURNS = 4,
    READ_SIZE = 64 << 10,
    RETAG_STEP = 1024,
    ROUTES_AN_UPDATE = 6, /* about as in a real table */
    VRPS_GAINED = 9,
    VRPS_LOST = 6,
};

static const struct bgp_format format = {.four_octet_as = true, .extended_messages = true};

static void show(const char *name, double value)
{
    printf("%s %.9g\n", name, value);
}

static void *allocate(size_t size)
{
    void *block = malloc(size + 1);

    if (!block)
        err(EXIT_FAILURE, "malloc");
    return block;
}

static struct rov_table *compile(const struct payloads *set)
{
    struct error error;
    struct rov_table *table = table_compile(set, (struct table_validity){0, TIME_NEVER}, &error);

    if (!table)
        errx(EXIT_FAILURE, "%s", error.text);
    return table;
}

static struct tagger *start(const struct rov_table *table, bool stateless)
{
    struct tagger *tagger = tagger_new(&(struct tagger_policy){.stateless = stateless}, NULL);

    if (!tagger)
        err(EXIT_FAILURE, "tagger_new");
    tagger_assume_session(tagger, &format, NEIGHBOUR_AS, ROUTER_AS);
    tagger_set_table(tagger, table, false);
    return tagger;
}

/* Feeds the stream as a socket would give it. Returns the time, and the longest call's. */
static double feed(struct tagger *tagger, struct bytes stream, size_t piece, double *longest)
{
    struct buffer out = {0};
    double began = cpu_seconds(), last = began;

    for (struct cursor rest = cursor_over(stream); rest.left; out.size = 0) {
        tagger_feed(tagger, TAGGER_NEIGHBOUR, cursor_take(&rest, min_size(piece, rest.left)), &out,
                    SIZE_MAX);
        if (longest) {
            *longest = fmax(*longest, cpu_seconds() - last);
            last = cpu_seconds();
        }
    }
    buffer_free(&out);
    return cpu_seconds() - began;
}

static void add_routes(struct route_array *routes, const struct bgp_update *update)
{
    if (!ARRAY_RESERVE(routes->items, routes->capacity,
                       routes->count + bgp_update_route_count(update)) ||
        !routes->items)
        err(EXIT_FAILURE, "realloc");
    for (size_t place = 0; place < BGP_PLACES; place++) {
        const struct bgp_nlri *nlri = &update->announced[place];
        struct cursor list = cursor_over(nlri->list);

        for (size_t i = 0; i < nlri->count; i++)
            bgp_nlri_route(bgp_nlri_next(&list, false).prefix, nlri->family,
                           bgp_path_origin(&update->path, ROUTER_AS),
                           &routes->items[routes->count++]);
    }
}

/* The sound UPDATEs of all four-octet sessions without add-path, as one stream. */
static struct buffer read_stream(const char *path, struct route_array *routes)
{
    struct error error;
    struct mrt_reader reader = {.input = input_open(path, &error)};
    struct buffer stream = {0};
    struct mrt_record record;
    struct mrt_message message;
    struct bgp_update update;
    enum mrt_result result = MRT_FAILED;

    while (reader.input && (result = mrt_read(&reader, &record, &error)) == MRT_RECORD) {
        if (!mrt_holds_message(&record) || !mrt_parse_message(&record, &message) ||
            !message.four_octet_as || message.add_path ||
            bgp_message_type(message.message) != BGP_UPDATE)
            continue;
        bgp_update_parse(message.message, &format, &update);
        if (update.fault.outcome != BGP_SOUND)
            continue;
        buffer_append(&stream, message.message.data, message.message.size);
        if (bgp_update_route_count(&update))
            add_routes(routes, &update);
    }
    if (result == MRT_FAILED)
        errx(EXIT_FAILURE, "%s: %s", path, error.text);
    if (routes->count == 0)
        errx(EXIT_FAILURE, "%s announces no routes on a four-octet session", path);
    fclose(reader.input);
    mrt_reader_free(&reader);
    return stream;
}

static void check_states(const uint8_t *peer_states, size_t count,
                         const struct tagger_status *status)
{
    uint64_t counts[TAGGER_STATES] = {0};

    for (size_t i = 0; i < count; i++)
        counts[peer_states[i]]++;
    if (memcmp(counts, status->announced, sizeof(counts)) != 0)
        errx(EXIT_FAILURE, "the tagger's states differ from RTRlib's");
}

/* A message that comes alone takes the plain path. */
static void check_output(const struct rov_table *table, struct bytes stream)
{
    struct tagger *tuned = start(table, true), *plain = start(table, true);
    struct buffer got = {0}, expected = {0};

    for (struct cursor rest = cursor_over(stream); rest.left;)
        tagger_feed(tuned, TAGGER_NEIGHBOUR, cursor_take(&rest, min_size(READ_SIZE, rest.left)),
                    &got, SIZE_MAX);
    for (struct cursor rest = cursor_over(stream); rest.left;)
        tagger_feed(plain, TAGGER_NEIGHBOUR, cursor_take(&rest, bgp_whole_message(&rest, SIZE_MAX)),
                    &expected, SIZE_MAX);
    if (!bytes_equal(buffer_bytes(&got), buffer_bytes(&expected)))
        errx(EXIT_FAILURE, "the tagger's output differs from that of its plain path");
    tagger_free(tuned);
    tagger_free(plain);
    buffer_free(&got);
    buffer_free(&expected);
}

static double time_stream(const struct rov_table *table, struct bytes stream, bool stateless,
                          struct tagger_status *status)
{
    double best = INFINITY;

    for (int round = 0; round < ROUNDS; round++) {
        struct tagger *tagger = start(table, stateless);

        malloc_trim(0); /* so that each round pays for its pages */
        best = fmin(best, feed(tagger, stream, READ_SIZE, NULL));
        *status = *tagger_status(tagger);
        tagger_free(tagger);
    }
    return best;
}

static void bench_stream(const char *vrps_path, const char *mrt_path)
{
    struct payloads set = workload_vrps(vrps_path);
    struct rov_table *table = compile(&set);
    struct route_array routes = {0};
    struct buffer stream = read_stream(mrt_path, &routes);
    struct tagger_status status;
    struct rtrlib_peer *peer = rtrlib_peer_load(&set);
    uint8_t *states = allocate(routes.count);
    double tagging = INFINITY, storing = INFINITY, rtrlib = INFINITY;

    /* In turns, so that a busy moment does not fall on one of them alone. */
    for (int turn = 0; turn < TURNS; turn++) {
        rtrlib = fmin(rtrlib, rtrlib_peer_validate(peer, routes.items, routes.count, states));
        tagging = fmin(tagging, time_stream(table, buffer_bytes(&stream), true, &status));
        storing = fmin(storing, time_stream(table, buffer_bytes(&stream), false, &status));
    }
    check_states(states, routes.count, &status);
    check_output(table, buffer_bytes(&stream));
    show("tagging", tagging);
    show("storing", storing);
    show("rtrlib", rtrlib);
    show("bytes", (double)stream.size);
    show("updates", (double)status.updates);
    show("routes", (double)routes.count);
    show("stored_routes", (double)(status.routes[0] + status.routes[1] + status.routes[2]));
    show("store_bytes", (double)status.store_bytes);

    free(states);
    rtrlib_peer_free(peer);
    buffer_free(&stream);
    free(routes.items);
    rov_table_close(table);
    payloads_free(&set);
}

/* The same UPDATEs with a path identifier before each IPv4 route in the messages' own fields. */
static struct buffer add_path_ids(struct bytes stream)
{
    struct buffer changed = {0}, body = {0};
    struct bgp_update update;

    for (struct cursor rest = cursor_over(stream); rest.left; body.size = 0) {
        bgp_update_parse(cursor_take(&rest, bgp_whole_message(&rest, SIZE_MAX)), &format, &update);

        const struct bgp_nlri *lists[] = {&update.withdrawn[BGP_IN_FIELD],
                                          &update.announced[BGP_IN_FIELD]};

        buffer_be16(&body,
                    (uint16_t)(lists[0]->list.size + lists[0]->count * (size_t)BGP_PATH_ID_SIZE));
        for (size_t i = 0; i < ARRAY_LEN(lists); i++) {
            if (i == 1) {
                buffer_be16(&body, (uint16_t)update.attributes.list.size);
                buffer_append(&body, update.attributes.list.data, update.attributes.list.size);
            }
            for (struct cursor list = cursor_over(lists[i]->list); list.left;) {
                struct bytes entry = bgp_nlri_next(&list, false).whole;

                buffer_be32(&body, 1);
                buffer_append(&body, entry.data, entry.size);
            }
        }
        write_test_message(&changed, BGP_UPDATE, buffer_bytes(&body));
    }
    buffer_free(&body);
    return changed;
}

/* Few ASes have an ASPA yet, so one in 32 of those below 65,536 is given one. */
static void add_aspas(struct payloads *set)
{
    uint32_t providers[] = {174, 1299, 3356};

    for (uint32_t customer = 32; customer < 65536; customer += 32)
        payloads_add_aspa(set, &(struct aspa){customer, ARRAY_LEN(providers), providers, {0}});
    if (!payloads_make_unique(set))
        err(EXIT_FAILURE, "sorting");
}

static void bench_settings(const char *vrps_path, const char *mrt_path)
{
    static const struct {
        const char *name;
        bool add_path;
        struct tagger_policy policy;
    } cases[] = {
        {"default", false, {.stateless = true}},
        {"add_path", true, {.stateless = true}},
        {"observe", false, {.stateless = true, .mode = TAGGER_MODE_OBSERVE}},
        {"aspa",
         false,
         {.stateless = true, .aspa = TAGGER_ASPA_TAG, .role = TAGGER_ROLE_ROUTE_SERVER_CLIENT}},
        {"filter",
         false,
         {.stateless = true,
          .mode = TAGGER_MODE_NO_TAG,
          .invalid = TAGGER_INVALID_WITHDRAW,
          .blackhole_count = 1,
          .blackholes = {{1, {0xffff029a}}},
          .exemption_count = 1,
          .exemptions = {{{41}, 0, FAMILY_IPV4, 8}}}},
    };
    struct payloads set = workload_vrps(vrps_path);
    struct route_array routes = {0};
    struct buffer streams[2] = {read_stream(mrt_path, &routes)};
    double best[ARRAY_LEN(cases)];

    streams[1] = add_path_ids(buffer_bytes(&streams[0]));
    add_aspas(&set);

    struct rov_table *table = compile(&set);

    for (size_t round = 0; round < (size_t)TURNS * ROUNDS; round++) {
        for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
            struct tagger *tagger = start(table, true);
            struct bgp_format own = format;

            own.add_path[BGP_IPV4_UNICAST] = cases[i].add_path;
            tagger_set_policy(tagger, &cases[i].policy);
            tagger_assume_session(tagger, &own, NEIGHBOUR_AS, ROUTER_AS);

            double spent = feed(tagger, buffer_bytes(&streams[cases[i].add_path]), READ_SIZE, NULL);
            const uint64_t *announced = tagger_status(tagger)->announced;

            if (announced[0] + announced[1] + announced[2] != routes.count)
                errx(EXIT_FAILURE, "%s: the tagger did not read every route", cases[i].name);
            best[i] = round ? fmin(best[i], spent) : spent;
            tagger_free(tagger);
        }
    }
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        show(cases[i].name, best[i]);
    show("routes", (double)routes.count);

    buffer_free(&streams[0]);
    buffer_free(&streams[1]);
    free(routes.items);
    rov_table_close(table);
    payloads_free(&set);
}

static int by_origin(const void *left, const void *right)
{
    const struct rov_route *a = left, *b = right;

    return a->origin != b->origin ? COMPARE(a->origin, b->origin) : COMPARE(a->family, b->family);
}

/* Each UPDATE has a path and communities of its own, so no more is shared than in a real table. */
static struct buffer announce_all(struct route_array routes)
{
    struct buffer stream = {0};

    qsort(routes.items, routes.count, sizeof(*routes.items), by_origin);
    for (size_t first = 0, end = 0; first < routes.count; first = end) {
        struct test_update update = {
            .path = {NEIGHBOUR_AS, 3356, (uint32_t)first + 1, routes.items[first].origin},
            .path_length = 4,
            .community_count = 6,
        };

        for (; end < routes.count && end - first < ROUTES_AN_UPDATE &&
               by_origin(&routes.items[first], &routes.items[end]) == 0;
             end++)
            update.announced[update.announced_count++].route = routes.items[end];
        write_test_update(&stream, &update, &format);
    }
    return stream;
}

/* The same set, with a few VRPs gone and a few added. */
static struct payloads make_later(const struct payloads *set)
{
    struct payloads later = {0};

    if (set->vrp_count <= VRPS_LOST || !payloads_add_all(&later, set))
        errx(EXIT_FAILURE, "cannot make a changed set of VRPs");
    later.vrp_count -= VRPS_LOST;
    for (size_t i = 0; i < VRPS_GAINED; i++) {
        struct vrp vrp = later.vrps[i * later.vrp_count / VRPS_GAINED];

        vrp.max_length = family_bits(vrp.prefix.family);
        payloads_add_vrp(&later, &vrp);
    }
    return later;
}

static double time_retag(struct tagger *tagger, const struct rov_table *table)
{
    struct buffer out = {0};
    double began = cpu_seconds();

    tagger_set_table(tagger, table, false);
    for (; tagger_output_due(tagger, TAGGER_ROUTER); out.size = 0)
        tagger_output(tagger, TAGGER_ROUTER, RETAG_STEP, &out, SIZE_MAX);
    buffer_free(&out);
    return cpu_seconds() - began;
}

static double time_compile(const struct payloads *set)
{
    double began = cpu_seconds();
    struct rov_table *table = compile(set);
    double spent = cpu_seconds() - began;

    rov_table_close(table);
    return spent;
}

static double longest_free_step(struct tagger *tagger)
{
    double longest = 0;

    for (bool freed = false; !freed;) {
        double began = cpu_seconds();

        freed = tagger_free_step(tagger);
        longest = fmax(longest, cpu_seconds() - began);
    }
    return longest;
}

/* The route store maps its own pages, so the heap's statistics would miss it. */
static double resident_bytes(void)
{
    malloc_trim(0);

    FILE *file = fopen("/proc/self/statm", "r");
    char line[256];

    if (!file || !fgets(line, sizeof(line), file))
        err(EXIT_FAILURE, "/proc/self/statm");
    fclose(file);
    return strtod(line + strcspn(line, " "), NULL) * getpagesize();
}

static void bench_retag(const char *routes_path, const char *vrps_path, const char *later_path)
{
    struct payloads set = workload_vrps(vrps_path);
    struct payloads later = later_path ? workload_vrps(later_path) : make_later(&set);
    struct route_array routes = workload_routes(routes_path, 0);
    struct buffer stream = announce_all(routes);

    if (!payloads_make_unique(&later))
        err(EXIT_FAILURE, "sorting");

    struct rov_table *tables[] = {compile(&later), compile(&set)};
    double resident_before = resident_bytes();
    struct tagger *tagger = start(tables[1], false);
    const struct tagger_status *status = tagger_status(tagger);
    double longest_feed = 0, retag = INFINITY, compiling = INFINITY;

    feed(tagger, buffer_bytes(&stream), 1460, &longest_feed);
    show("grown_bytes", resident_bytes() - resident_before);
    show("stored_routes", (double)(status->routes[0] + status->routes[1] + status->routes[2]));
    for (int round = 0; round < ROUNDS; round++) {
        retag = fmin(retag, time_retag(tagger, tables[round % 2]));
        compiling = fmin(compiling, time_compile(&later));
    }
    show("retag", retag);
    show("compile", compiling);
    show("retagged", (double)status->retagged / ROUNDS);
    show("longest_feed", longest_feed);
    show("longest_free", longest_free_step(tagger));

    rov_table_close(tables[0]);
    rov_table_close(tables[1]);
    buffer_free(&stream);
    free(routes.items);
    payloads_free(&later);
    payloads_free(&set);
}

int main(int argc, char **argv)
{
    if (argc == 4 && strcmp(argv[1], "stream") == 0)
        bench_stream(argv[2], argv[3]);
    else if (argc == 4 && strcmp(argv[1], "settings") == 0)
        bench_settings(argv[2], argv[3]);
    else if ((argc == 4 || argc == 5) && strcmp(argv[1], "retag") == 0)
        bench_retag(argv[2], argv[3], argv[4]);
    else
        errx(EXIT_FAILURE, "usage: stream|settings VRPS MRT | retag ROUTES VRPS [LATER]");
    return EXIT_SUCCESS;
}
