#include "tests/unit/tagger/model.h"

#include "common/array.h"
#include "common/clock.h"
#include "dataplane/trie/compile.h"

static const uint32_t default_parameters[] = {1, 2, 4};

struct test_route model_route_of(size_t number)
{
    struct rov_route ipv4 = {{10, 0, number / 4}, .family = 4, .length = 24};
    struct rov_route ipv6 = {{0x20, 1, 0xd, 0xb8, 0, number / 4}, .family = 6, .length = 48};

    return (struct test_route){number & 1 ? ipv6 : ipv4, number >> 1 & 1};
}

size_t model_number_of(const struct rov_route *route, uint32_t path_id)
{
    return route->address[route->length / 8 - 1] * (size_t)4 + path_id * (size_t)2 +
           (route->family == 6);
}

/* Two neighbouring prefixes share a VRP, whose maxLength may be too short for them. */
void model_table_make(struct model_table *table, struct random *random)
{
    struct payloads set = {0};
    struct error error;

    *table = (struct model_table){0};
    for (size_t number = 0; number < ROUTES; number++) {
        struct rov_route route = model_route_of(number).route;
        bool too_long = random_chance(random, 25);
        struct vrp vrp = {.prefix = prefix_make(route.family, route.address, route.length - 1),
                          .max_length = route.length - too_long,
                          .asn = FIRST_ORIGIN + random_below(random, ORIGINS)};

        if (number % 8 > 1 || !random_chance(random, 70) || !payloads_add_vrp(&set, &vrp))
            continue;
        for (size_t prefix = number / 4; prefix < number / 4 + 2; prefix++) {
            table->owner[number & 1][prefix] = vrp.asn;
            table->too_long[number & 1][prefix] = too_long;
        }
    }
    for (uint32_t i = 0; i < ORIGINS; i++) {
        uint32_t provider = NEIGHBOUR_AS + random_below(random, 2);
        struct aspa aspa = {FIRST_ORIGIN + i, 1, &provider, {0}};

        if (random_chance(random, 70) && payloads_add_aspa(&set, &aspa))
            table->provider[i] = provider;
    }
    assert_ok(table->table = table_compile(&set, (struct table_validity){0, TIME_NEVER}, &error),
              error);
    payloads_free(&set);
}

struct tagger_policy model_random_policy(struct random *random)
{
    static const enum tagger_role roles[] = {TAGGER_ROLE_AUTO, TAGGER_ROLE_PEER, TAGGER_ROLE_PEER,
                                             TAGGER_ROLE_PROVIDER, TAGGER_ROLE_CUSTOMER};
    struct tagger_policy policy = {0};

    policy.mode = random_below(random, TAGGER_MODE_BYPASS + 1);
    policy.invalid = random_below(random, 2);
    policy.aspa = random_below(random, 3);
    policy.role = roles[random_below(random, ARRAY_LEN(roles))];
    policy.expired = random_below(random, 2);
    policy.local_as = random_chance(random, 25) ? FIRST_ORIGIN : 0;
    policy.max_routes = random_chance(random, 50) ? ROUTES : 0;
    policy.export_tags = random_chance(random, 30);
    policy.export_invalid = random_below(random, 3);
    for (uint32_t i = 0, chosen = random_below(random, 4); i < TAGGER_STATES; i++) {
        if (chosen & 1)
            policy.origin_communities[i] = (struct large_community){7, 1, i};
        if (chosen & 2)
            policy.path_communities[i] = (struct large_community){0, 2, i};
    }
    if (random_chance(random, 40))
        policy.blackholes[policy.blackhole_count++] = (struct tagger_blackhole){1, {0xffff029a}};
    if (random_chance(random, 40))
        policy.blackholes[policy.blackhole_count++] =
            (struct tagger_blackhole){3, {ROUTER_AS, BLACKHOLE_FUNCTION, 0}};
    for (size_t count = random_below(random, 3); count; count--) {
        /* Sixteen prefixes of one family. */
        size_t first = random_below(random, PREFIXES / 16) * (size_t)64 + random_below(random, 2);
        struct rov_route route = model_route_of(first).route;
        struct tagger_exemption *exemption = &policy.exemptions[policy.exemption_count++];

        *exemption = (struct tagger_exemption){.family = route.family, .length = route.length - 4};
        memcpy(exemption->address, route.address, sizeof(route.address));
        if (random_chance(random, 50))
            exemption->origin = FIRST_ORIGIN + random_below(random, ORIGINS);
    }
    return policy;
}

/* What a version's attributes hold. */

static bool has_empty_path(uint32_t version)
{
    return version % 13 == 0;
}

static bool has_standard_blackhole(uint32_t version)
{
    return version % 5 == 1;
}

static bool has_large_blackhole(uint32_t version)
{
    return version % 5 == 2;
}

/* Some come with tags, which may happen to be the right ones. */
static struct model_route as_announced(uint32_t version)
{
    struct model_route route = {.version = version};

    if (version % 4 == 0)
        route.extended[route.extended_count++] = version / 4 % TAGGER_STATES;
    if (version % 7 == 0)
        route.large[route.large_count++] = (struct large_community){ROUTER_AS, 1000, 1};
    if (has_large_blackhole(version))
        route.large[route.large_count++] =
            (struct large_community){ROUTER_AS, BLACKHOLE_FUNCTION, 0};
    if (version % 11 == 0)
        route.large[route.large_count++] = (struct large_community){ROUTER_AS, 1009, 2};
    return route;
}

void model_fill_update(struct test_update *update, enum tagger_side from, uint32_t version,
                       struct buffer *more)
{
    struct model_route route = as_announced(version);

    update->path[0] = from == TAGGER_NEIGHBOUR ? NEIGHBOUR_AS : ROUTER_AS;
    update->path[1] = update->path[2] = FIRST_ORIGIN + version % ORIGINS;
    update->path_length = has_empty_path(version) ? 0 : 3;
    if (has_standard_blackhole(version))
        buffer_append(more, (uint8_t[]){0xc0, ATTR_COMMUNITIES, 4, 0xff, 0xff, 0x02, 0x9a}, 7);
    if (route.extended_count) {
        buffer_append(more, (uint8_t[]){0xc0, ATTR_EXTENDED_COMMUNITIES, 8}, 3);
        buffer_be64(more, UINT64_C(0x43) << 56 | route.extended[0]);
    }
    if (route.large_count)
        buffer_append(more, (uint8_t[]){0xc0, ATTR_LARGE_COMMUNITIES, 12 * route.large_count}, 3);
    for (size_t i = 0; i < route.large_count; i++) {
        buffer_be32(more, route.large[i].administrator);
        buffer_be32(more, route.large[i].function);
        buffer_be32(more, route.large[i].parameter);
    }
    buffer_append(more, (uint8_t[]){0xc0, VERSION_ATTRIBUTE, 4}, 3);
    buffer_be32(more, version);
    update->more_attributes = buffer_bytes(more);
}

/* The policy. */

static uint32_t local_as_of(const struct tagger_policy *policy)
{
    return policy->local_as ? policy->local_as : ROUTER_AS;
}

static bool is_blackhole(const struct tagger_policy *policy, uint32_t version)
{
    for (size_t i = 0; i < policy->blackhole_count; i++)
        if (policy->blackholes[i].word_count == 1 ? has_standard_blackhole(version)
                                                  : has_large_blackhole(version))
            return true;
    return false;
}

static bool is_exempt(const struct tagger_policy *policy, size_t number, uint32_t origin)
{
    for (size_t i = 0; i < policy->exemption_count; i++) {
        const struct tagger_exemption *each = &policy->exemptions[i];

        if ((each->family == 6) == (number & 1) &&
            each->address[each->length / 8] / 16 == number / 64 &&
            (!each->origin || each->origin == origin))
            return true;
    }
    return false;
}

static enum rov_path_state verify(const struct model_conditions *conditions, uint32_t version)
{
    uint32_t provider = conditions->table->provider[version % ORIGINS];

    if (has_empty_path(version))
        return ROV_PATH_INVALID;
    if (conditions->policy.role == TAGGER_ROLE_CUSTOMER || provider == NEIGHBOUR_AS)
        return ROV_PATH_VALID;
    return provider ? ROV_PATH_INVALID : ROV_PATH_UNKNOWN;
}

struct model_validity model_validate(const struct model_conditions *conditions,
                                     enum tagger_side from, size_t number, uint32_t version)
{
    const struct tagger_policy *policy = &conditions->policy;
    const struct model_table *table = conditions->table;
    uint32_t origin =
        has_empty_path(version) ? local_as_of(policy) : FIRST_ORIGIN + version % ORIGINS;
    struct model_validity validity = {
        .state = ROV_NOT_FOUND,
        .path_verified = table && from == TAGGER_NEIGHBOUR && policy->aspa && policy->role,
        .path_state = ROV_PATH_UNKNOWN,
    };

    if (!table || (conditions->expired && policy->expired == TAGGER_EXPIRED_NOT_FOUND))
        return validity;
    if (validity.path_verified)
        validity.path_state = verify(conditions, version);

    uint32_t owner = table->owner[number & 1][number / 4];
    bool too_long = table->too_long[number & 1][number / 4];

    validity.blackhole = owner == origin && too_long && is_blackhole(policy, version);
    if (validity.blackhole || (owner == origin && !too_long))
        validity.state = ROV_VALID;
    else if (owner && is_exempt(policy, number, origin))
        validity.exempt = true;
    else if (owner)
        validity.state = ROV_INVALID;
    return validity;
}

static struct large_community tag_for(const struct tagger_policy *policy, bool of_path,
                                      size_t state)
{
    struct large_community tag =
        (of_path ? policy->path_communities : policy->origin_communities)[state];

    if (!tag.function)
        tag = (struct large_community){0, of_path ? 1009 : 1000, default_parameters[state]};
    if (!tag.administrator)
        tag.administrator = local_as_of(policy);
    return tag;
}

static void remove_tags(struct model_route *route, const struct tagger_policy *policy,
                        bool of_origin, bool of_path)
{
    struct model_route kept = {.version = route->version};

    for (size_t i = 0; i < route->large_count; i++) {
        bool ours = false;

        for (size_t tag = 0; tag < 2 * (size_t)TAGGER_STATES; tag++) {
            struct large_community own = tag_for(policy, tag % 2, tag / 2);

            ours |=
                (tag % 2 ? of_path : of_origin) && memcmp(&own, &route->large[i], sizeof(own)) == 0;
        }
        if (!ours)
            kept.large[kept.large_count++] = route->large[i];
    }
    *route = kept;
}

struct model_route model_expect(const struct model_conditions *conditions, enum tagger_side from,
                                size_t number, uint32_t version)
{
    const struct tagger_policy *policy = &conditions->policy;
    struct model_validity validity = model_validate(conditions, from, number, version);
    struct model_route route = as_announced(version), none = {0};
    bool invalid = validity.state == ROV_INVALID, no_tag = policy->mode == TAGGER_MODE_NO_TAG;

    if (!version)
        return none;
    if (policy->mode == TAGGER_MODE_OBSERVE || policy->mode == TAGGER_MODE_BYPASS)
        return route;
    if (from == TAGGER_ROUTER) {
        if (!policy->export_tags)
            remove_tags(&route, policy, true, true);
        return invalid && policy->export_invalid == TAGGER_EXPORT_WITHDRAW ? none : route;
    }
    if (!conditions->table || (invalid && policy->invalid == TAGGER_INVALID_WITHDRAW) ||
        (validity.path_state == ROV_PATH_INVALID && policy->aspa == TAGGER_ASPA_WITHDRAW))
        return none;
    remove_tags(&route, policy, policy->mode != TAGGER_MODE_COMMUNITY,
                no_tag || policy->aspa == TAGGER_ASPA_TAG);
    if (policy->mode == TAGGER_MODE_COMMUNITY)
        route.extended[route.extended_count++] = validity.state;
    if (policy->mode == TAGGER_MODE_LARGE_COMMUNITY)
        route.large[route.large_count++] = tag_for(policy, false, validity.state);
    if (!no_tag && policy->aspa == TAGGER_ASPA_TAG && validity.path_verified)
        route.large[route.large_count++] = tag_for(policy, true, validity.path_state);
    return route;
}

bool model_routes_equal(const struct model_route *a, const struct model_route *b)
{
    return a->version == b->version && a->extended_count == b->extended_count &&
           a->large_count == b->large_count &&
           memcmp(a->extended, b->extended, a->extended_count) == 0 &&
           memcmp(a->large, b->large, a->large_count * sizeof(*a->large)) == 0;
}

/* The receiver. */

static void receive_communities(uint8_t type, struct cursor value, struct model_route *route)
{
    while (type == ATTR_EXTENDED_COMMUNITIES && value.left) {
        assert_in_range(route->extended_count, 0, COMMUNITIES_MAX - 1);
        route->extended[route->extended_count++] = (uint8_t)cursor_be64(&value);
    }
    while (type == ATTR_LARGE_COMMUNITIES && value.left) {
        assert_in_range(route->large_count, 0, COMMUNITIES_MAX - 1);

        struct large_community *community = &route->large[route->large_count++];

        community->administrator = cursor_be32(&value);
        community->function = cursor_be32(&value);
        community->parameter = cursor_be32(&value);
    }
}

static size_t receive_routes(struct model_stream *stream, struct cursor list, size_t family,
                             const struct model_route *route)
{
    size_t needless = 0;

    while (list.left) {
        size_t path = stream->format.add_path[family] ? cursor_be32(&list) : 0;
        struct bytes address = cursor_take(&list, cursor_u8(&list) / 8);

        assert_int_equal(address.size, family ? 6 : 3);

        size_t number = address.data[address.size - 1] * (size_t)4 + path * 2 + family;

        /* The tagger does not count on a refresh to have removed a route. */
        needless += model_routes_equal(&stream->received[number], route) &&
                    !(stream->received_stale[number] && !route->version);
        stream->received[number] = *route;
        stream->received_stale[number] = false;
    }
    return needless;
}

static size_t receive_update(struct model_stream *stream, struct cursor body)
{
    struct cursor withdrawn = cursor_over(cursor_take(&body, cursor_be16(&body)));
    struct cursor list = cursor_over(cursor_take(&body, cursor_be16(&body)));
    struct model_route route = {0}, none = {0};
    struct cursor reach = {0};
    size_t needless = receive_routes(stream, withdrawn, 0, &none);

    while (list.left) {
        bool extended = cursor_u8(&list) & ATTR_FLAG_EXTENDED_LENGTH;
        uint8_t type = cursor_u8(&list);
        struct cursor value =
            cursor_over(cursor_take(&list, extended ? cursor_be16(&list) : cursor_u8(&list)));

        cursor_take(&value, type == ATTR_MP_REACH_NLRI ? 21 : type == ATTR_MP_UNREACH_NLRI ? 3 : 0);
        if (type == ATTR_MP_REACH_NLRI)
            reach = value;
        else if (type == ATTR_MP_UNREACH_NLRI)
            needless += receive_routes(stream, value, 1, &none);
        else if (type == VERSION_ATTRIBUTE)
            route.version = cursor_be32(&value);
        receive_communities(type, value, &route);
    }
    assert_false(list.overrun || body.overrun);
    needless += receive_routes(stream, body, 0, &route);
    return needless + receive_routes(stream, reach, 1, &route);
}

static void receive_refresh(struct model_stream *stream, struct cursor body)
{
    size_t family = cursor_be16(&body) - BGP_AFI_IPV4;
    bool begins = cursor_u8(&body) == BGP_REFRESH_BEGIN;

    for (size_t number = family; number < ROUTES; number += 2) {
        if (begins)
            stream->received_stale[number] |= stream->received[number].version != 0;
        else if (stream->received_stale[number])
            stream->received[number] = (struct model_route){0};
    }
}

size_t model_receive(struct model_stream *stream, struct bytes messages)
{
    size_t needless = 0;

    for (struct cursor rest = cursor_over(messages); rest.left;) {
        size_t size = bgp_whole_message(&rest, BGP_MESSAGE_MAX);

        if (!size)
            fail_test("the output is not whole messages");

        struct bytes message = cursor_take(&rest, size);

        assert_int_not_equal(bgp_message_type(message), BGP_NOTIFICATION);
        if (bgp_message_type(message) == BGP_UPDATE)
            needless += receive_update(stream, cursor_over(bgp_message_body(message)));
        if (bgp_message_type(message) == BGP_ROUTE_REFRESH)
            receive_refresh(stream, cursor_over(bgp_message_body(message)));
    }
    return needless;
}
