/* AS path verification (draft-ietf-sidrops-aspa-verification). */
#include "dataplane/trie/table.h"

#include <stdlib.h>

/* The results of the draft's provider authorization function. */
enum authorization {
    HOP_NO_ATTESTATION,
    HOP_PROVIDER,
    HOP_NOT_PROVIDER
};

/* How many ASes from one end of the path form a run of customer-to-provider hops. */
struct ramp {
    size_t min;         /* attested */
    size_t max;         /* not contradicted */
    size_t path_length; /* without prepends */
    struct rov_hop end; /* the hop that an ASPA contradicts, if `max` is short of the path */
};

size_t rov_table_aspa_count(const struct rov_table *table)
{
    return table_section_size(table, SECTION_ASPAS) / sizeof(struct aspa_record);
}

static const uint32_t *providers_of(const struct rov_table *table, const struct aspa_record *record)
{
    return (const uint32_t *)table_section(table, SECTION_PROVIDERS) + record->first_provider;
}

bool rov_table_aspa(const struct rov_table *table, size_t index, struct rov_aspa *aspa)
{
    const struct aspa_record *records = table_section(table, SECTION_ASPAS);

    if (index >= rov_table_aspa_count(table))
        return false;
    *aspa = (struct rov_aspa){records[index].customer, records[index].provider_count,
                              providers_of(table, &records[index])};
    return true;
}

static int compare_asns(const void *left, const void *right)
{
    uint32_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;

    return (a > b) - (a < b);
}

/* A binary search with no branch on what it reads, since bsearch() mispredicts half of its steps.
 */
static const struct aspa_record *find_aspa(const struct rov_table *table, uint32_t customer)
{
    const struct aspa_record *record = table_section(table, SECTION_ASPAS);
    uint32_t bit = customer_filter_bit(customer);

    if (!(table->customer_filter[bit / 8] >> bit % 8 & 1))
        return NULL;
    for (size_t half, count = rov_table_aspa_count(table); (half = count / 2); count -= half)
        record = record[half].customer <= customer ? record + half : record;
    return record->customer == customer ? record : NULL;
}

static enum authorization check_hop(const struct rov_table *table, uint32_t customer,
                                    uint32_t provider)
{
    const struct aspa_record *record = find_aspa(table, customer);

    if (!record)
        return HOP_NO_ATTESTATION;
    if (provider != 0 && bsearch(&provider, providers_of(table, record), record->provider_count,
                                 sizeof(provider), compare_asns))
        return HOP_PROVIDER;
    return HOP_NOT_PROVIDER;
}

static struct ramp measure_ramp(const struct rov_table *table, const uint32_t *as, ptrdiff_t step,
                                size_t n)
{
    struct ramp ramp = {.min = 1, .max = 1, .path_length = 1};

    for (; n > 1; n--, as += step) {
        if (as[0] == as[step])
            continue;
        if (ramp.max == ramp.path_length) {
            enum authorization hop = check_hop(table, as[0], as[step]);

            ramp.min += hop == HOP_PROVIDER && ramp.min == ramp.path_length;
            ramp.max += hop != HOP_NOT_PROVIDER;
            ramp.end = (struct rov_hop){as[0], as[step]};
        }
        ramp.path_length++;
    }
    return ramp;
}

/* The up-ramp starts at the origin. Only a path from a provider may also have a down-ramp. */
struct ramps {
    struct ramp up, down;
};

static inline struct ramps measure_ramps(const struct rov_table *table, const uint32_t *path,
                                         size_t n, enum rov_direction direction)
{
    struct ramps ramps = {.up = measure_ramp(table, path + n - 1, -1, n)};

    if (direction == ROV_DOWNSTREAM)
        ramps.down = measure_ramp(table, path, 1, n);
    return ramps;
}

static enum rov_path_state path_state(const struct ramps *ramps)
{
    size_t length = ramps->up.path_length;

    if (ramps->up.max + ramps->down.max < length)
        return ROV_PATH_INVALID;
    return ramps->up.min + ramps->down.min < length ? ROV_PATH_UNKNOWN : ROV_PATH_VALID;
}

enum rov_path_state rov_verify_path(const struct rov_table *table, const uint32_t *path, size_t n,
                                    enum rov_direction direction)
{
    if (n == 0)
        return ROV_PATH_INVALID;

    struct ramps ramps = measure_ramps(table, path, n, direction);

    return path_state(&ramps);
}

size_t rov_explain_path(const struct rov_table *table, const uint32_t *path, size_t n,
                        enum rov_direction direction, struct rov_hop hops[ROV_FAULTY_HOPS_MAX])
{
    if (n == 0)
        return 0;

    struct ramps ramps = measure_ramps(table, path, n, direction);

    if (path_state(&ramps) != ROV_PATH_INVALID)
        return 0;
    hops[0] = ramps.up.end;
    if (direction != ROV_DOWNSTREAM)
        return 1;
    hops[1] = ramps.down.end;
    return 2;
}

const char *rov_path_state_name(enum rov_path_state state)
{
    return state == ROV_PATH_VALID ? "valid" : state == ROV_PATH_INVALID ? "invalid" : "unknown";
}
