/* Seeded VRP sets and routes for the trie's tests, and the brute-force answer. */
#pragma once

#include "common/clock.h"
#include "dataplane/trie/compile.h"
#include "tests/unit/unit.h"

struct shape {
    size_t vrps;
    unsigned clusters; /* addresses that the prefixes gather around: few make for deep nesting */
    unsigned origins;
};

struct payloads random_set(struct random *random, struct shape shape);

/* A route near one of the set's VRPs, with its host bits set at random. */
struct rov_route random_route(struct random *random, const struct payloads *set);

/* RFC 6811 2, word for word. Counts the covering VRPs too. */
enum rov_state scan(const struct payloads *set, const struct rov_route *route, size_t *covering);

/* The same with maxLength ignored. */
enum rov_state scan_blackhole(const struct payloads *set, const struct rov_route *route);

void add_vrp(struct payloads *set, const char *prefix, unsigned max_length, uint32_t asn);
struct rov_route route_of(const char *text, uint32_t origin);
struct rov_table *compile_set(const struct payloads *set);
