#include "validator/object/constraints.h"

#include "common/file.h"
#include "common/text.h"
#include "validator/object/lines.h"

#include <errno.h>
#include <limits.h>
#include <strings.h>
#include <sys/stat.h>

#define RULE "draft-ietf-sidrops-constraining-rpki-trust-anchors"

enum {
    CONSTRAINTS_SIZE_MAX = 16 << 20
};

/* An AS number, an address or a prefix. Host bits are dropped, as in the draft's own example. */
static bool parse_item(const char *text, enum resource_kind *kind, struct resource_range *range,
                       struct error *error)
{
    struct prefix prefix;
    uint32_t asn;

    if (!strpbrk(text, ":/") && strchr(text, '.') == strrchr(text, '.')) {
        if (!asn_parse(text, &asn, error))
            return fail_within(error, "expected an AS number, an address or a prefix");
        *kind = RESOURCE_AS;
        *range = (struct resource_range){asn, asn};
        return true;
    }
    if (!prefix_parse_loose(text, &prefix, error))
        return false;
    *kind = resource_kind_of(&prefix);
    *range = range_of_prefix(&prefix);
    return true;
}

static bool add_entry(char *text, struct resources *set, struct error *error)
{
    char *first = strsep(&text, "-");
    enum resource_kind kind, last_kind;
    struct resource_range range, last;

    if (!parse_item(text_trim(first), &kind, &range, error))
        return false;
    if (text) {
        if (!parse_item(text_trim(text), &last_kind, &last, error))
            return false;
        if (last_kind != kind || last.last < range.first)
            return fail(error, "a range needs two ends of one kind, the lower first");
        range.last = last.last;
    }
    return resource_list_add(&set->of[kind], range) || fail_memory(error);
}

static bool read_line(char *line, struct constraints *constraints, struct error *error)
{
    line[strcspn(line, "#")] = '\0';
    if (*line == '\0')
        return true;

    const char *keyword = strsep(&line, " \t");

    if (line && strcasecmp(keyword, "allow") == 0)
        return add_entry(line, &constraints->allow, error);
    if (line && strcasecmp(keyword, "deny") == 0)
        return add_entry(line, &constraints->deny, error);
    return fail(error, "expected \"allow\" or \"deny\", then a prefix, an AS number or a range");
}

bool constraints_parse(struct bytes text, struct constraints *constraints, struct error *error)
{
    struct lines lines;
    bool parsed = lines_open(&lines, text, error);

    *constraints = (struct constraints){0};
    for (char *line; parsed && (line = lines_next(&lines));)
        parsed = read_line(line, constraints, error) || fail_within(error, "line %u", lines.number);
    lines_close(&lines);
    if (!parsed)
        constraints_free(constraints);
    for (enum resource_kind kind = 0; kind < RESOURCE_KINDS; kind++) {
        resource_list_normalize(&constraints->allow.of[kind]);
        resource_list_normalize(&constraints->deny.of[kind]);
    }
    return parsed;
}

bool constraints_read_beside(const char *tal_path, struct constraints *constraints,
                             struct error *error)
{
    size_t stem =
        strlen(tal_path) - (text_ends_with_any_case(tal_path, ".tal") ? strlen(".tal") : 0);
    char path[PATH_MAX + sizeof(".constraints")];
    struct buffer text = {0};
    struct stat status;

    *constraints = (struct constraints){0};
    snprintf(path, sizeof(path), "%.*s.constraints", (int)stem, tal_path);
    if (lstat(path, &status) != 0 && errno == ENOENT)
        return true;

    bool read = file_read(path, CONSTRAINTS_SIZE_MAX, &text, error) &&
                (constraints_parse(buffer_bytes(&text), constraints, error) ||
                 fail_within(error, "%s", path));

    buffer_free(&text);
    return read;
}

void constraints_free(struct constraints *constraints)
{
    resources_free(&constraints->allow);
    resources_free(&constraints->deny);
}

/* As in rpki-client, addresses of both families have one allow list, and AS numbers another. */
static bool has_allow_list(const struct resources *allow, enum resource_kind kind)
{
    if (kind == RESOURCE_AS)
        return allow->of[RESOURCE_AS].count > 0;
    return allow->of[RESOURCE_IPV4].count + allow->of[RESOURCE_IPV6].count > 0;
}

bool constraints_check(const struct constraints *constraints, const struct certificate *certificate,
                       struct error *error)
{
    for (enum resource_kind kind = 0; kind < RESOURCE_KINDS; kind++) {
        const struct resource_list *claimed = &certificate->resources.of[kind];
        const struct resource_list *allow = &constraints->allow.of[kind];

        for (size_t i = 0; i < claimed->count; i++) {
            struct resource_range range = claimed->ranges[i];

            if (resource_list_overlaps(&constraints->deny.of[kind], range))
                return fail(error, "the trust anchor's constraints deny %s (" RULE ")",
                            range_format(kind, range).text);
            if (has_allow_list(&constraints->allow, kind) && !resource_list_contains(allow, range))
                return fail(error, "the trust anchor's constraints do not allow %s (" RULE ")",
                            range_format(kind, range).text);
        }
    }
    return true;
}
