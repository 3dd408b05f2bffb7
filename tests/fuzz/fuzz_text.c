/* A byte that picks the kind of file, then a config file, a route list, keys or constraints. */
#include "bgp-hook/tagger/policy.h"
#include "common/endpoint.h"
#include "common/text.h"
#include "ctrl/cli/config.h"
#include "ctrl/route_lists/route_list.h"
#include "ctrl/tagging/key_files.h"
#include "ctrl/tagging/policy_options.h"
#include "dataplane/tcp-auth/keys.h"
#include "tests/fuzz/fuzz.h"
#include "validator/object/constraints.h"

#include <unistd.h>

/* A setting of each type that names no file. */
static bool read_config_entry(void *context, const struct config_entry *entry, struct error *error)
{
    static const struct option_spec values[] = {
        {"switch", NULL, .parse = option_switch},
        {"count", "COUNT", .parse = option_u32},
        {"asn", "ASN", .parse = option_asn},
        {"size", "SIZE", .parse = option_size},
        {"timeout", "DURATION", .parse = option_timeout},
        {"time", "TIME", .parse = option_time},
        {"listen", "ADDR:PORT", .parse = option_endpoint},
        {0},
    };
    struct tagger_policy policy = {0};
    union {
        uint64_t number;
        union endpoint endpoint;
    } value;
    const struct option_group groups[] = {
        {values, &value},
        {policy_options, &policy},
        {path_policy_options, &policy},
        {expiry_policy_options, &policy},
        {live_policy_options, &policy},
        {0},
    };

    (void)context;
    require(!strchr(entry->section, '\n'));
    return !entry->key || options_set(groups, entry->key, entry->value, error);
}

static bool read_config(const char *path, struct error *error)
{
    return config_read(path, read_config_entry, NULL, error);
}

/* A route reads the same once it is written plainly. */
static bool check_route(void *context, const struct route_line *line, struct error *error)
{
    const struct rov_route *route = &line->route;
    struct rov_route again;
    char origin[16];

    (void)context;
    require(route->length <= family_bits(route->family));

    struct prefix prefix = prefix_make(route->family, route->address, route->length);

    snprintf(origin, sizeof(origin), "AS%u", route->origin);
    require(route_parse(prefix_format(&prefix).text, origin, &again, error));
    require(again.origin == route->origin && again.length == route->length);
    require(memcmp(again.address, prefix.address, sizeof(again.address)) == 0);
    return true;
}

static void check_bad_line(void *context, const struct error *error)
{
    *(bool *)context = false;
    require(text_starts_with(error->text, "line "));
}

/* As in `rovplane check`, the reading goes on after a bad line. */
static bool read_routes(const char *path, struct error *error)
{
    bool is_clean = true;
    struct route_visitor visitor = {check_route, check_bad_line, &is_clean};

    return route_list_read(path, &(struct route_list_settings){0}, &visitor, error) &&
           (is_clean || fail(error, "a line is bad"));
}

static bool read_keys(const char *path, struct error *error)
{
    struct tcp_keys keys;
    bool is_md5 = option_md5_key_file(&keys.md5, path, error);
    bool is_ao = option_ao_key_file(&keys, path, error);

    require(!is_md5 || (keys.md5.size > 0 && keys.md5.size <= TCP_SECRET_MAX));
    for (size_t i = 0; is_ao && i < keys.ao_count; i++)
        require(keys.ao[i].secret.size > 0 && keys.ao[i].secret.size <= TCP_SECRET_MAX);
    return is_md5 || is_ao;
}

static bool read_constraints(struct bytes text, struct error *error)
{
    struct constraints constraints;
    bool read = constraints_parse(text, &constraints, error);

    if (read)
        constraints_free(&constraints);
    return read;
}

bool fuzz_input(struct bytes input)
{
    static bool (*const readers[])(const char *, struct error *) = {read_config, read_routes,
                                                                    read_keys};
    struct cursor rest = cursor_over(input);
    size_t kind = cursor_u8(&rest) % (ARRAY_LEN(readers) + 1);
    struct error error = {""};

    if (kind == ARRAY_LEN(readers))
        return read_constraints(cursor_rest(&rest), &error);

    struct memory_file file = memory_file(cursor_rest(&rest));
    bool accepted = readers[kind](file.path, &error);

    require(accepted || error.text[0]);
    close(file.fd);
    return accepted;
}
