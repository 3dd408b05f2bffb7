/*
 * read-kept-session FOLDER FILE
 *
 * Moves a proxy's kept session number 1 into a new folder, restores it with the default policy, and
 * prints what it holds. Standard input is then what the neighbour sends next.
 */
#include "bgp-hook/proxy/snapshot.h"
#include "common/file.h"

#include <err.h>
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>

static void print_route(void *context, const struct tagger_route *route)
{
    struct prefix prefix =
        prefix_make(route->route.family, route->route.address, route->route.length);

    printf("%s %s id %u origin %u state %d path", (const char *)context,
           prefix_format(&prefix).text, route->path_id, route->route.origin, route->state);
    for (size_t i = 0; i < route->path_length; i++)
        printf(" %u", route->path[i]);
    printf(" %s\n", tagger_action_names[route->action]);
}

static void print_routes(struct tagger *tagger, enum tagger_side from, const char *label)
{
    tagger_list(tagger, &(struct tagger_listing){.from = from}, SIZE_MAX, print_route,
                (void *)label);
}

int main(int argc, char **argv)
{
    static const struct tagger_policy policy = {0};
    struct buffer bytes = {0}, input = {0}, output = {0};
    struct proxy_snapshot snapshot;
    struct error error;
    char path[PATH_MAX];

    if (argc != 3)
        errx(EXIT_FAILURE, "usage: FOLDER FILE");

    struct kept_folder *folder = kept_folder_open(argv[1], 0, 0, &error);

    snprintf(path, sizeof(path), "%s/1", argv[1]);
    if (!folder || rename(argv[2], path) != 0)
        errx(EXIT_FAILURE, "cannot move %s to %s", argv[2], path);

    struct kept_state *state = kept_state_open(folder, 1, &bytes, &error);
    struct cursor rest = cursor_over(buffer_bytes(&bytes));
    struct tagger *tagger = NULL;

    if (state && (proxy_snapshot_read(&rest, &snapshot) || fail(&error, "a malformed snapshot")))
        tagger = tagger_restore(&policy, NULL, state, &rest, &error);
    if (!tagger || !(cursor_finished(&rest) || fail(&error, "the snapshot is too long")) ||
        !file_read("/dev/stdin", BGP_MESSAGE_MAX, &input, &error))
        errx(EXIT_FAILURE, "%s", error.text);

    const struct tagger_status *status = tagger_status(tagger);

    for (enum tagger_side side = 0; side < 2; side++) {
        struct prefix address = endpoint_address(&snapshot.ends[side]);

        printf("end %s tagged %" PRIu64 " held %zu\n", prefix_format(&address).text,
               snapshot.positions[side].tagged, tagger_held(tagger, side));
    }
    printf("AS%u AS%u established %d updates %" PRIu64 " withdrawn %" PRIu64 "\n",
           status->neighbour_as, status->router_as, status->established, status->updates,
           status->withdrawn);
    tagger_feed(tagger, TAGGER_NEIGHBOUR, buffer_bytes(&input), &output, SIZE_MAX);
    print_routes(tagger, TAGGER_NEIGHBOUR, "in");
    print_routes(tagger, TAGGER_ROUTER, "out");

    tagger_free(tagger);
    kept_state_delete(state);
    kept_folder_close(folder);
    buffer_free(&bytes);
    buffer_free(&input);
    buffer_free(&output);
    return EXIT_SUCCESS;
}
