/*
 * A user of librovplane. For each generation of a table it prints the number of VRPs, and the sum
 * of the CRC-32s of their texts, such as "AS64500,192.0.2.0/24,24". Between generations it keeps
 * looking up the VRPs' own routes, and fails if one is not valid.
 *
 *     stress-reader TABLE [--once]
 */
#include <rovplane/table.h>

#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <zlib.h>

enum {
    PAUSE_US = 2000
};

static struct rov_vrp checked_vrp(const struct rov_table *table, size_t index)
{
    struct rov_vrp vrp = {0};
    bool exists = rov_table_vrp(table, index, &vrp);
    struct rov_route route = {.origin = vrp.asn, .family = vrp.family, .length = vrp.length};

    memcpy(route.address, vrp.address, sizeof(route.address));
    if (!exists || rov_validate(table, &route) != ROV_VALID) {
        fprintf(stderr, "the route of VRP %zu is not valid\n", index);
        exit(EXIT_FAILURE);
    }
    return vrp;
}

static void print_digest(const struct rov_table *table)
{
    unsigned long sum = 0;

    for (size_t i = 0; i < rov_table_vrp_count(table); i++) {
        struct rov_vrp vrp = checked_vrp(table, i);
        char address[INET6_ADDRSTRLEN], text[2 * INET6_ADDRSTRLEN];

        inet_ntop(vrp.family == 4 ? AF_INET : AF_INET6, vrp.address, address, sizeof(address));
        snprintf(text, sizeof(text), "AS%u,%s/%u,%u", vrp.asn, address, vrp.length, vrp.max_length);
        sum += crc32_z(0, (const unsigned char *)text, strlen(text));
    }
    printf("%zu %lu\n", rov_table_vrp_count(table), sum);
    fflush(stdout);
}

static void use_until_superseded(const struct rov_table *table)
{
    for (size_t i = 0; !rov_table_superseded(table); i++) {
        checked_vrp(table, i % rov_table_vrp_count(table));
        usleep(PAUSE_US);
    }
}

int main(int argc, char **argv)
{
    bool follows = argc == 2;

    do {
        struct rov_table *table;
        int result = rov_table_open(argv[1], &table);

        if (result != 0) {
            fprintf(stderr, "%s: %s\n", argv[1], rov_strerror(result));
            return EXIT_FAILURE;
        }
        print_digest(table);
        if (follows)
            use_until_superseded(table);
        rov_table_close(table);
    } while (follows);
    return EXIT_SUCCESS;
}
