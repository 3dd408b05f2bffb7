#include "bgp-hook/tagger/session.h"

#include <stdlib.h>

const char *const tagger_drop_names[] = {"invalid-origin", "invalid-path", "malformed",
                                         "too-large",      "route-limit",  NULL};

struct tagger *tagger_new(const struct tagger_policy *policy, const struct tagger_hooks *hooks)
{
    struct tagger *tagger = calloc(1, sizeof(*tagger));

    if (!tagger)
        return NULL;
    tagger->policy = *policy;
    if (hooks)
        tagger->hooks = *hooks;
    tagger->status.waiting_for_table = true;
    for (size_t side = 0; side < ARRAY_LEN(tagger->streams); side++)
        tagger->streams[side].accepted_size = BGP_MESSAGE_MAX;
    tag_book_init(&tagger->book, policy, 0);
    store_init(&tagger->store, tagger_max_routes(policy));
    return tagger;
}

bool tagger_free_step(struct tagger *tagger)
{
    if (!tagger)
        return true;
    if (!store_free_step(&tagger->store))
        return false;
    for (size_t side = 0; side < ARRAY_LEN(tagger->streams); side++)
        buffer_free(&tagger->streams[side].held);
    batch_free(&tagger->batch);
    free(tagger->hops.numbers);
    buffer_free(&tagger->nlri);
    buffer_free(&tagger->message);
    free(tagger);
    return true;
}

void tagger_free(struct tagger *tagger)
{
    while (!tagger_free_step(tagger))
        continue;
}

void tagger_set_table(struct tagger *tagger, const struct rov_table *table, bool expired)
{
    /* The generation tells a new table from a closed one whose address it took. */
    if (!table || (table == tagger->table && expired == tagger->status.table_expired &&
                   rov_table_generation(table) == tagger->table_generation))
        return;
    tagger->table = table;
    tagger->table_generation = rov_table_generation(table);
    tagger->table_serial++;
    tagger->status.table_expired = expired;
    tagger->status.waiting_for_table = false;
    start_sweep(tagger);
}

static enum tagger_role choose_role(const struct tagger *tagger)
{
    /* RFC 9234 4.2. */
    static const struct {
        enum tagger_role same, opposite;
    } roles[] = {
        [BGP_ROLE_PROVIDER] = {TAGGER_ROLE_PROVIDER, TAGGER_ROLE_CUSTOMER},
        [BGP_ROLE_ROUTE_SERVER] = {TAGGER_ROLE_ROUTE_SERVER, TAGGER_ROLE_ROUTE_SERVER_CLIENT},
        [BGP_ROLE_ROUTE_SERVER_CLIENT] = {TAGGER_ROLE_ROUTE_SERVER_CLIENT,
                                          TAGGER_ROLE_ROUTE_SERVER},
        [BGP_ROLE_CUSTOMER] = {TAGGER_ROLE_CUSTOMER, TAGGER_ROLE_PROVIDER},
        [BGP_ROLE_PEER] = {TAGGER_ROLE_PEER, TAGGER_ROLE_PEER},
    };
    const struct bgp_open *router = &tagger->streams[TAGGER_ROUTER].open;
    const struct bgp_open *neighbour = &tagger->streams[TAGGER_NEIGHBOUR].open;

    if (tagger->policy.role != TAGGER_ROLE_AUTO)
        return tagger->policy.role;
    if (router->has_role)
        return roles[router->role].same;
    return neighbour->has_role ? roles[neighbour->role].opposite : TAGGER_ROLE_AUTO;
}

void settle_session(struct tagger *tagger)
{
    const struct tagger_policy *policy = &tagger->policy;
    uint32_t local_as = policy->local_as ? policy->local_as : tagger->status.router_as;

    /* A recording settles its session again for each message. */
    if (local_as != tagger->local_as)
        tag_book_init(&tagger->book, policy, local_as);
    tagger->local_as = local_as;
    tagger->role = choose_role(tagger);
    tagger->status.verifies_paths = policy->aspa != TAGGER_ASPA_OFF &&
                                    tagger->role != TAGGER_ROLE_AUTO &&
                                    !neighbour_format(tagger)->internal;
    if (is_observing(tagger) || tagger->status.verifies_paths)
        tagger->usual = (struct usual_rules){0};
    else
        usual_rules_init(&tagger->usual, neighbour_format(tagger), &tagger->book);
}

void tagger_assume_session(struct tagger *tagger, const struct bgp_format *format,
                           uint32_t neighbour_as, uint32_t router_as)
{
    if (tagger->streams[TAGGER_NEIGHBOUR].opened && neighbour_as == tagger->status.neighbour_as &&
        router_as == tagger->status.router_as &&
        memcmp(format, neighbour_format(tagger), sizeof(*format)) == 0)
        return;
    for (size_t side = 0; side < ARRAY_LEN(tagger->streams); side++) {
        struct stream *stream = &tagger->streams[side];

        stream->opened = true;
        stream->format = *format;
        stream->accepted_size = bgp_size_limit(format);
    }
    tagger->status.neighbour_as = neighbour_as;
    tagger->status.router_as = router_as;
    settle_session(tagger);
}

bool tagger_may_pass_unread(const struct tagger *tagger, struct bytes bytes)
{
    return is_observing(tagger) || !might_hold_tag(&tagger->book.own[TAGGER_NEIGHBOUR], bytes);
}

void report_malformed(struct tagger *tagger, const char *fault, struct bytes message)
{
    tagger->status.malformed++;
    if (tagger->hooks.malformed)
        tagger->hooks.malformed(tagger->hooks.context, fault, message);
}

void finish_call(struct tagger *tagger, struct buffer *out)
{
    struct tagger_status *status = &tagger->status;

    memcpy(status->routes, tagger->store.by_state, sizeof(status->routes));
    status->routes_waiting = tagger->store.by_state[STATE_WAITING];
    status->store_bytes = store_bytes(&tagger->store);
    status->established = !tagger->closed && tagger->streams[TAGGER_NEIGHBOUR].kept_alive &&
                          tagger->streams[TAGGER_ROUTER].kept_alive;
    if (tagger->out_of_memory || tagger->nlri.failed || tagger->message.failed)
        out->failed = true;
}

const struct tagger_status *tagger_status(const struct tagger *tagger)
{
    return &tagger->status;
}
