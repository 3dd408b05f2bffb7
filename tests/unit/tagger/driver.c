/*
 * Lets the integration tests drive a tagger. Each line is a command, and gets one line of JSON.
 *
 *   new [NAME=VALUE...]      starts a session with these settings; "stateless" may be among them
 *   policy [NAME=VALUE...]   changes its settings
 *   table PATH, expired PATH switches tables, and closes the last
 *   neighbour HEX, router HEX: feeds bytes from that side
 *   retag, reexport          takes the output that is due to the router, or to the neighbour
 *   list neighbour|router    lists that side's stored routes
 *   routes PATH              lists an MRT file's routes
 */
#include "bgp-hook/tagger/tagger.h"
#include "common/prefix.h"
#include "ctrl/files/input.h"
#include "ctrl/mrt/routes.h"
#include "ctrl/tagging/policy_options.h"

#include <err.h>
#include <inttypes.h>
#include <stdlib.h>

struct driver {
    struct tagger *tagger;
    struct rov_table *table;
};

static void print_route(const struct rov_route *route)
{
    printf("%s/%u %u", address_format(route->family, route->address).text, route->length,
           route->origin);
}

static void print_invalid(void *context, const struct tagger_route *invalid)
{
    (void)context;
    printf("\"");
    print_route(&invalid->route);
    printf(" #%u %s %s%s%s:", invalid->path_id, rov_state_name(invalid->state),
           invalid->path_verified ? rov_path_state_name(invalid->path_state) : "-",
           invalid->withdrawn ? " withdrawn" : "", invalid->retagged ? " retagged" : "");
    for (size_t i = 0; i < invalid->path_length; i++)
        printf(" %u", invalid->path[i]);
    if (invalid->path_fault)
        printf(": %s", tagger_path_fault_format(invalid).text);
    printf("\",");
}

static void print_listed(void *context, const struct tagger_route *route)
{
    (void)context;
    printf("\"");
    print_route(&route->route);
    printf(" %s (%s) %s%s%s\",", rov_state_name(route->state), tagger_reason_names[route->reason],
           tagger_action_names[route->action], route->path_fault ? ": " : "",
           tagger_path_fault_format(route).text);
}

static void print_end(void *context, enum tagger_end reason, const char *text)
{
    (void)context;
    printf("\"%s: %s\",", tagger_end_names[reason], text);
}

static void print_fault(void *context, const char *fault, struct bytes message)
{
    (void)context;
    (void)message;
    printf("\"%s\",", fault);
}

static bool list_route(void *context, const struct rov_route *route, struct error *error)
{
    (void)context;
    (void)error;
    printf("\"");
    print_route(route);
    printf("\",");
    return true;
}

static void list_routes(const char *path)
{
    struct error error;
    FILE *input = input_open(path, &error);
    size_t skipped;

    if (!input || !mrt_read_routes(input, list_route, NULL, &skipped, &error))
        errx(EXIT_FAILURE, "%s", error.text);
    if (skipped)
        printf("\"%zu skipped\",", skipped);
    fclose(input);
}

static struct tagger_policy parse_policy(char *settings)
{
    struct tagger_policy policy = {0};
    struct option_group groups[] = {
        {policy_options, &policy},
        {path_policy_options, &policy},
        {expiry_policy_options, &policy},
        {live_policy_options, &policy},
        {0},
    };
    struct error error;

    for (char *value; (value = strsep(&settings, " "));) {
        const char *name = strsep(&value, "=");

        policy.stateless |= strcmp(name, "stateless") == 0;
        if (value && !options_set(groups, name, value, &error))
            errx(EXIT_FAILURE, "%s", error.text);
    }
    return policy;
}

static void start(struct driver *driver, char *settings)
{
    struct tagger_hooks hooks = {
        .invalid_route = print_invalid, .malformed = print_fault, .ended = print_end};
    struct tagger_policy policy = parse_policy(settings);

    tagger_free(driver->tagger);
    driver->tagger = tagger_new(&policy, &hooks);
}

static void change_policy(struct tagger *tagger, char *settings)
{
    struct tagger_policy policy = parse_policy(settings);

    tagger_set_policy(tagger, &policy);
}

static void list_stored(struct tagger *tagger, const char *side)
{
    struct tagger_listing listing = {.from = side[0] == 'r' ? TAGGER_ROUTER : TAGGER_NEIGHBOUR};

    while (!tagger_list(tagger, &listing, 3, print_listed, NULL))
        continue;
}

static void take_output(struct tagger *tagger, enum tagger_side to, struct buffer *out)
{
    while (tagger_output_due(tagger, to))
        tagger_output(tagger, to, 1000, out, SIZE_MAX);
}

static void switch_table(struct driver *driver, const char *path, bool expired)
{
    struct rov_table *table;

    if (rov_table_open(path, &table) < 0)
        errx(EXIT_FAILURE, "cannot open %s", path);
    tagger_set_table(driver->tagger, table, expired);
    rov_table_close(driver->table);
    driver->table = table;
}

/* From a block of the exact size, so that the sanitizer sees any read beyond it. */
static size_t feed(struct tagger *tagger, enum tagger_side from, const char *hex,
                   struct buffer *out)
{
    size_t size = strlen(hex) / 2;
    uint8_t *input = malloc(size);

    for (size_t i = 0; i < size; i++)
        input[i] = strtoul((char[]){hex[2 * i], hex[2 * i + 1], 0}, NULL, 16);

    size_t taken = tagger_feed(tagger, from, bytes_of(input, size), out, SIZE_MAX);

    free(input);
    return taken;
}

static void print_counters(const char *name, const uint64_t *values, size_t count)
{
    printf(",\"%s\":[", name);
    for (size_t i = 0; i < count; i++)
        printf("%s%" PRIu64, i ? "," : "", values[i]);
    printf("]");
}

static void print_status(const struct tagger *tagger)
{
    const struct tagger_status *status = tagger_status(tagger);

    printf(",\"held\":%zu,\"blocked\":%d,\"established\":%d,\"broken\":%d,\"waiting\":%" PRIu64
           ",\"retagged\":%" PRIu64 ",\"dropped\":{",
           tagger_held(tagger, TAGGER_NEIGHBOUR), tagger_blocked(tagger, TAGGER_NEIGHBOUR),
           status->established, status->broken, status->routes_waiting, status->retagged);
    for (size_t i = 0, shown = 0; i < TAGGER_DROP_REASONS; i++)
        if (status->dropped[i])
            printf("%s\"%s\":%" PRIu64, shown++ ? "," : "", tagger_drop_names[i],
                   status->dropped[i]);
    printf("}");
    print_counters("routes", status->routes, TAGGER_STATES);
    print_counters("announced", status->announced, TAGGER_STATES);
    print_counters("paths", status->paths, TAGGER_STATES);
    print_counters("tags_removed", status->tags_removed, 2);
    print_counters("exports", status->exports, TAGGER_STATES);
    print_counters("excused",
                   (uint64_t[]){status->routes_blackhole, status->routes_exempt,
                                status->announced_blackhole, status->announced_exempt},
                   4);
    print_counters("cut_off",
                   (uint64_t[]){tagger_cut_off(tagger, TAGGER_NEIGHBOUR),
                                tagger_cut_off(tagger, TAGGER_ROUTER)},
                   2);
    printf(",\"held_back\":%" PRIu64 ",\"end\":\"%s\"", status->exports_held_back,
           tagger_end_names[status->end]);
}

static size_t obey(struct driver *driver, const char *command, char *argument, struct buffer *out)
{
    if (strcmp(command, "new") == 0)
        start(driver, argument);
    else if (strcmp(command, "routes") == 0)
        list_routes(argument);
    else if (strcmp(command, "table") == 0 || strcmp(command, "expired") == 0)
        switch_table(driver, argument, command[0] == 'e');
    else if (strcmp(command, "neighbour") == 0)
        return feed(driver->tagger, TAGGER_NEIGHBOUR, argument, out);
    else if (strcmp(command, "router") == 0)
        return feed(driver->tagger, TAGGER_ROUTER, argument, out);
    else if (strcmp(command, "policy") == 0)
        change_policy(driver->tagger, argument);
    else if (strcmp(command, "list") == 0)
        list_stored(driver->tagger, argument);
    else if (strcmp(command, "retag") == 0)
        take_output(driver->tagger, TAGGER_ROUTER, out);
    else if (strcmp(command, "reexport") == 0)
        take_output(driver->tagger, TAGGER_NEIGHBOUR, out);
    else
        errx(EXIT_FAILURE, "unknown command %s", command);
    return 0;
}

int main(void)
{
    struct driver driver = {0};
    struct buffer out = {0};
    char *line = NULL;

    for (size_t capacity = 0; getline(&line, &capacity, stdin) > 0; out.size = 0) {
        char *rest = line;
        const char *command = strsep(&rest, " ");

        printf("{\"events\":[");
        printf("null],\"taken\":%zu,\"out\":\"", obey(&driver, command, strsep(&rest, "\n"), &out));
        for (size_t i = 0; i < out.size; i++)
            printf("%02x", out.data[i]);
        printf("\"");
        if (driver.tagger)
            print_status(driver.tagger);
        printf("}\n");
        fflush(stdout);
    }
    free(line);
    buffer_free(&out);
    tagger_free(driver.tagger);
    rov_table_close(driver.table);
    return EXIT_SUCCESS;
}
