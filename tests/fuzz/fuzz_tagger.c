/*
 * The first octet chooses the session and its policy. The rest is messages, each a type, a
 * two-octet size and a body, for which headers are made. No route may leave without its true tag.
 */
#include "bgp-hook/bgp/open.h"
#include "bgp-hook/bgp/update.h"
#include "bgp-hook/tagger/tagger.h"
#include "common/clock.h"
#include "dataplane/trie/compile.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/tagger/messages.h"

/* Gives every address to one AS. */
static struct rov_table *table_for(uint32_t asn)
{
    struct payloads set = {0};
    struct error error;

    payloads_add_vrp(&set, &(struct vrp){.prefix.family = 4, .max_length = 24, .asn = asn});
    payloads_add_vrp(&set, &(struct vrp){.prefix.family = 6, .max_length = 48, .asn = asn});

    struct rov_table *table = table_compile(&set, (struct table_validity){0, TIME_NEVER}, &error);

    payloads_free(&set);
    return table;
}

static void check_tags(const struct bgp_update *update, enum rov_state state)
{
    size_t tags = 0;

    for (struct cursor list = cursor_over(update->attributes.list); list.left;) {
        struct bgp_attribute attribute = bgp_attribute_next(&list);
        struct cursor value = cursor_over(attribute.value);

        while (attribute.type == ATTR_EXTENDED_COMMUNITIES && value.left) {
            uint64_t community = cursor_be64(&value);

            require(community >> 48 != 0x4300 || (community & 0xff) == state);
            tags += community >> 48 == 0x4300;
        }
    }
    require(tags == 1);
}

static void check_update(const struct bgp_update *update, const struct rov_table *table)
{
    if (update->fault.outcome == BGP_SESSION_RESET)
        return;
    for (size_t place = 0; place < BGP_PLACES; place++) {
        const struct bgp_nlri *nlri = &update->announced[place];
        struct cursor list = cursor_over(nlri->list);
        struct rov_route route;

        for (size_t i = 0; i < nlri->count; i++) {
            require(update->fault.outcome <= BGP_ATTRIBUTE_DISCARD);
            bgp_nlri_route(bgp_nlri_next(&list, nlri->add_path).prefix, nlri->family,
                           bgp_path_origin(&update->path, ROUTER_AS), &route);
            check_tags(update, rov_validate(table, &route));
        }
    }
}

/* Empties `out`. */
static void check_output(struct buffer *out, const struct bgp_format *format,
                         const struct rov_table *table)
{
    for (struct cursor rest = cursor_over(buffer_bytes(out)); rest.left;) {
        size_t size = bgp_whole_message(&rest, BGP_MESSAGE_MAX);
        struct bgp_update update;

        require(size);

        struct bytes message = cursor_take(&rest, size);

        if (bgp_message_type(message) == BGP_UPDATE) {
            bgp_update_parse(message, format, &update);
            check_update(&update, table);
        }
    }
    out->size = 0;
}

static void read_path(void *context, const struct tagger_invalid_route *route)
{
    for (size_t i = 0; i < route->path_length; i++)
        *(uint32_t *)context ^= route->path[i];
}

static void feed(struct tagger *tagger, uint8_t type, struct bytes body, struct buffer *out)
{
    struct buffer message = {0}, exported = {0};
    struct bgp_open open;

    write_test_message(&message, type, body);

    uint8_t *exact = exact_copy(buffer_bytes(&message));

    bgp_open_parse(bytes_of(exact, message.size), &open);
    tagger_feed(tagger, TAGGER_NEIGHBOUR, bytes_of(exact, message.size), out, SIZE_MAX);
    tagger_feed(tagger, TAGGER_ROUTER, bytes_of(exact, message.size), &exported, SIZE_MAX);
    require(exported.size >= BGP_HEADER_SIZE && exported.size <= message.size);
    free(exact);
    buffer_free(&message);
    buffer_free(&exported);
}

bool fuzz_input(struct bytes bytes)
{
    static struct rov_table *tables[2];
    struct cursor input = cursor_over(bytes);
    uint8_t choice = cursor_u8(&input);
    struct bgp_format format = {.four_octet_as = choice & 1, .add_path = {choice & 2, choice & 4}};
    struct tagger_policy policy = {.invalid = choice >> 3 & 1,
                                   .aspa = (choice >> 4 & 3) % 3,
                                   .role = TAGGER_ROLE_CUSTOMER,
                                   .max_routes = choice & 64 ? 3 : 0};
    uint32_t sum = 0;
    struct tagger *tagger =
        tagger_new(&policy, &(struct tagger_hooks){.context = &sum, .invalid_route = read_path});
    struct buffer out = {0};

    for (uint32_t i = 0; i < ARRAY_LEN(tables) && !tables[1]; i++)
        tables[i] = table_for(NEIGHBOUR_AS + i);
    tagger_assume_session(tagger, &format, NEIGHBOUR_AS, ROUTER_AS);
    tagger_set_table(tagger, tables[0], false);
    while (input.left) {
        uint8_t type = cursor_u8(&input);
        size_t body_size = cursor_be16(&input) % (BGP_MESSAGE_MAX - BGP_HEADER_SIZE + 1);

        feed(tagger, type, cursor_take(&input, min_size(body_size, input.left)), &out);
    }

    bool accepted = out.size > 0;

    check_output(&out, &format, tables[0]);

    tagger_set_table(tagger, tables[1], false);
    while (tagger_retag_due(tagger))
        tagger_retag(tagger, 100, &out, SIZE_MAX);
    check_output(&out, &format, tables[1]);
    buffer_free(&out);
    tagger_free(tagger);
    return accepted;
}
