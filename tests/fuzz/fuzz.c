#include "tests/fuzz/fuzz.h"

#include "common/clock.h"
#include "common/file.h"
#include "ctrl/files/json_input.h"
#include "ctrl/payloads/export.h"
#include "dataplane/trie/compile.h"
#include "dataplane/trie/table.h"

#include <sys/mman.h>
#include <unistd.h>

void fuzz_abort(const char *file, int line, const char *condition)
{
    fprintf(stderr, "%s:%d: broken promise: %s\n", file, line, condition);
    abort();
}

uint8_t *exact_copy(struct bytes bytes)
{
    uint8_t *copy = malloc(bytes.size); // NOLINT(clang-analyzer-optin.portability.UnixAPI)

    require(copy);
    return bytes.size ? memcpy(copy, bytes.data, bytes.size) : copy;
}

struct memory_file memory_file(struct bytes content)
{
    struct memory_file file = {.fd = memfd_create("input", 0)};

    require(file_write_all(file.fd, content) && lseek(file.fd, 0, SEEK_SET) == 0);
    snprintf(file.path, sizeof(file.path), "/proc/self/fd/%d", file.fd);
    return file;
}

struct bytes take_until(struct cursor *input, uint8_t separator)
{
    const uint8_t *end = input->left ? memchr(input->at, separator, input->left) : NULL;
    struct bytes taken = cursor_take(input, end ? (size_t)(end - input->at) : input->left);

    cursor_take(input, end != NULL);
    return taken;
}

struct payloads sample_payloads(unsigned variant)
{
    static const char *const prefixes[] = {"10.0.0.0/8",   "10.0.0.0/16",   "10.1.0.0/24",
                                           "192.0.2.0/24", "2001:db8::/32", "2001:db8:1::/48"};
    struct payloads set = {0};
    struct provenance from = {.expires = TIME_NEVER};
    struct error error;

    require(payloads_add_anchor(&set, "test", &from.anchor));
    for (uint32_t i = 0; i < ARRAY_LEN(prefixes); i++) {
        struct vrp vrp = {.asn = 64500 + (i == variant), .from = from};

        require(prefix_parse(prefixes[i], &vrp.prefix, &error));
        vrp.max_length = vrp.prefix.length + i % 2 * 8;
        require(payloads_add_vrp(&set, &vrp));
    }

    struct router_key key = {64500, {variant / 2}, bytes_of((uint8_t[91]){0x30}, 91), from};
    struct aspa aspa = {64500, 2, (uint32_t[]){64496, 64497 + variant}, from};

    require(payloads_add_key(&set, &key) && payloads_add_aspa(&set, &aspa) && payloads_sort(&set));
    return set;
}

bool same_payloads(const struct payloads *a, const struct payloads *b)
{
    bool same = a->vrp_count == b->vrp_count && a->key_count == b->key_count &&
                a->aspa_count == b->aspa_count;

    for (size_t i = 0; same && i < a->vrp_count; i++)
        same = vrp_compare(&a->vrps[i], &b->vrps[i]) == 0;
    for (size_t i = 0; same && i < a->key_count; i++)
        same = router_key_compare(&a->keys[i], &b->keys[i]) == 0;
    for (size_t i = 0; same && i < a->aspa_count; i++)
        same = aspa_compare(&a->aspas[i], &b->aspas[i]) == 0;
    return same;
}

void require_compiles(const struct payloads *set)
{
    struct error error;
    struct rov_table *table = table_compile(set, (struct table_validity){0, TIME_NEVER}, &error);

    require(table && table_verify(table->image, table->size) == 0);
    rov_table_close(table);
}

void require_json(struct bytes text)
{
    struct error error;

    require(json_parse(text, NULL, NULL, &error));
}

struct buffer export_as(const struct payloads *set, const char *format)
{
    struct buffer exported = {0};
    struct error error;
    char *text;
    FILE *out = open_memstream(&text, &exported.size);

    require(payloads_export(set, export_format_named(format), out, &error) && fclose(out) == 0);
    exported.data = (uint8_t *)text;
    exported.capacity = exported.size;
    return exported;
}
