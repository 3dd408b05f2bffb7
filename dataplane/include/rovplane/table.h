/*
 * librovplane: RPKI origin validation (RFC 6811) and ASPA path verification against a table that
 * rovplane publishes.
 *
 * An open table is one generation, and never changes. Any number of threads and processes may look
 * up at once: no lookup locks, waits, allocates or enters the kernel.
 */
#ifndef ROVPLANE_TABLE_H
#define ROVPLANE_TABLE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

struct rov_table;

/* RFC 8097's values. */
enum rov_state {
    ROV_VALID,
    ROV_NOT_FOUND,
    ROV_INVALID
};

struct rov_route {
    uint8_t address[16]; /* network order; bits past `length` are ignored */
    uint32_t origin;     /* 0 means none, and matches no VRP */
    uint8_t family;      /* 4 or 6 */
    uint8_t length;
};

/*
 * Opens the generation now at `path`, and checks all of it. Returns 0 or -errno, among them:
 *   -EINVAL           not a rovplane table
 *   -EPROTONOSUPPORT  a later format, or another byte order
 *   -EBADMSG          damaged
 */
int rov_table_open(const char *path, struct rov_table **table);

/*
 * The same, with the image copied into this process's own memory: on huge pages whatever the file
 * system, and local to the calling thread's NUMA node. A copy survives a file that is overwritten
 * in place, which no rovplane command does. It holds a file descriptor until it is closed.
 */
int rov_table_open_copy(const char *path, struct rov_table **table);

/* No thread may still be using the table. NULL is allowed. */
void rov_table_close(struct rov_table *table);

/* Describes a result of rov_table_open(). */
const char *rov_strerror(int result);

/*
 * Whether a newer generation has been published at the table's path. The old one keeps working;
 * open the path again, switch over, then close it.
 *
 * For a mapped table this is one load from memory. For a copy it is one pread() of the file's
 * header, and is also true once the file has been overwritten in place.
 */
bool rov_table_superseded(const struct rov_table *table);

/* Counts up with each publication at a path. */
uint64_t rov_table_generation(const struct rov_table *table);

/* Unix seconds. Lookups go on after the expiry, which is INT64_MAX if there is none. */
int64_t rov_table_created(const struct rov_table *table);
int64_t rov_table_expires(const struct rov_table *table);

/* A route with another family, or longer than its family allows, is not found. */
enum rov_state rov_validate(const struct rov_table *table, const struct rov_route *route);

/* Writes the state of each route. Several times faster for a few dozen routes or more. */
void rov_validate_batch(const struct rov_table *table, const struct rov_route *routes, size_t n,
                        uint8_t *states);

/*
 * The state of a blackhole route (RFC 7999), for which maxLength is ignored: valid if any covering
 * VRP names its origin. AS 0 never matches. Only a route that rov_validate() calls invalid can get
 * another state here, so a caller with a batch need ask about those alone.
 */
enum rov_state rov_validate_blackhole(const struct rov_table *table, const struct rov_route *route);

/* "valid", "not-found" or "invalid". */
const char *rov_state_name(enum rov_state state);

struct rov_vrp {
    uint8_t address[16];
    uint32_t asn;
    uint8_t family;
    uint8_t length;
    uint8_t max_length;
    const char *trust_anchor; /* "" if unknown; lives as long as the table */
};

enum rov_match {
    ROV_MATCHED,
    ROV_OTHER_AS,
    ROV_TOO_LONG
};

struct rov_reason {
    struct rov_vrp vrp;
    enum rov_match match;
};

/*
 * Explains a route's state: returns how many VRPs cover it, and writes the first `capacity` of
 * them, shortest prefix first.
 */
size_t rov_explain(const struct rov_table *table, const struct rov_route *route,
                   struct rov_reason *reasons, size_t capacity);

/* The table's VRPs, in order of family, address, length, maxLength and AS. */
size_t rov_table_vrp_count(const struct rov_table *table);
bool rov_table_vrp(const struct rov_table *table, size_t index, struct rov_vrp *vrp);

struct rov_aspa {
    uint32_t customer;
    uint32_t provider_count;
    const uint32_t *providers; /* ascending; lives as long as the table */
};

/* The table's ASPAs, in order of customer. */
size_t rov_table_aspa_count(const struct rov_table *table);
bool rov_table_aspa(const struct rov_table *table, size_t index, struct rov_aspa *aspa);

enum rov_path_state {
    ROV_PATH_VALID,
    ROV_PATH_UNKNOWN,
    ROV_PATH_INVALID
};

enum rov_direction {
    ROV_UPSTREAM,   /* from a customer, a lateral peer, a route server or its client */
    ROV_DOWNSTREAM, /* from a provider */
};

/*
 * Verifies an AS path against the ASPAs. `path` is in wire order, the neighbour first and the
 * origin last, and may hold prepends. An empty path is invalid. So is one with an AS_SET, or one
 * that does not start with the neighbour's AS unless that is a route server: those two are the
 * caller's checks.
 */
enum rov_path_state rov_verify_path(const struct rov_table *table, const uint32_t *path, size_t n,
                                    enum rov_direction direction);

/* Two adjacent ASes of a path. The customer has an ASPA, which does not list the other. */
struct rov_hop {
    uint32_t customer;
    uint32_t not_provider;
};

#define ROV_FAULTY_HOPS_MAX 2

/*
 * Explains an invalid path: writes the hops at fault, and returns how many. That is 0 if the path
 * is empty or not invalid.
 *
 * The first is the hop nearest the origin at which a customer passed the route to an AS that is not
 * its provider. Upstream, that alone makes the path invalid. Downstream there is a second: the hop
 * nearest the neighbour at which a customer took the route from an AS that is not its provider.
 * The route was leaked between the two, or one of the two ASPAs is incomplete.
 */
size_t rov_explain_path(const struct rov_table *table, const uint32_t *path, size_t n,
                        enum rov_direction direction, struct rov_hop hops[ROV_FAULTY_HOPS_MAX]);

/* "valid", "unknown" or "invalid". */
const char *rov_path_state_name(enum rov_path_state state);

#ifdef __cplusplus
}
#endif

#endif
