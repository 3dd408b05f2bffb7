/*
 * A splice with the real tagger as its filter, between simulated hosts on links that have faults.
 * All chance comes from one seed.
 */
#pragma once

#include "dataplane/splice/splice.h"
#include "tests/unit/splice/craft.h"
#include "tests/unit/splice/host.h"
#include "tests/unit/splice/traffic.h"

#include <setjmp.h>

enum {
    CONNECTIONS_MAX = 4
};

/* Chances are percent, on each link in each direction. */
struct faults {
    unsigned loss, duplication, reordering, corruption;
    size_t largest_to_router; /* 0 for no limit; larger frames vanish */
};

struct simulated_connection {
    struct simulation *simulation;
    struct host hosts[SIDES];
    struct tagger *tagger; /* while the splice has its stream open */
    struct kept_state *kept;
    struct buffer written[SIDES]; /* all that the tagger wrote for each side */
    size_t fed[SIDES];            /* from each side */
    bool opened, closed;
    enum splice_end end;
};

struct simulation {
    /* A test may change these at any time. */
    struct faults faults;
    struct tcp_keys keys; /* the splice's; hosts take theirs from here as they are made */
    uint8_t min_ttl;
    bool is_foreign;
    size_t frame_capacity;
    int64_t outage_ms;       /* between a crash and the successor's start */
    unsigned steps_to_crash; /* the filter's, at the end of which the process dies; 0 is never */

    struct random random;
    int64_t now;
    struct splice_settings settings;
    struct splice *splice; /* NULL during an outage */
    char folder[64];       /* empty unless the process can be restarted */
    bool keeps_sessions;
    struct kept_folder *kept_folder;
    jmp_buf crash_point;
    unsigned crash_count;
    int64_t restart_at;
    struct tcp_auth_engine *engine;
    struct rov_table *table;
    uint64_t table_count;
    struct simulated_connection connections[CONNECTIONS_MAX];
    size_t connection_count;
    struct link_frame *packets; /* under way, the first to arrive first */
    unsigned bypass_count;
    enum bypass_reason bypass_reason;
};

/* Zero members of `settings` take defaults, with the smallest buffers. */
struct simulation *simulation_create(uint64_t seed, struct splice_settings settings);
void simulation_free(struct simulation *simulation);

/* Before any connection: gives the process a folder, so that it can have successors. */
void simulation_allow_restarts(struct simulation *simulation, bool keeps_sessions);

/* Kills the process between two of its steps. A successor starts after `outage_ms`. */
void simulation_crash(struct simulation *simulation);

/* For simulation.c. */
void simulation_start_process(struct simulation *simulation);
void simulation_end_process(struct simulation *simulation);
struct simulated_connection *simulation_find(struct simulation *simulation,
                                             const struct flow *flow);

/* Every option on, and a large window. */
struct host_config default_host(struct simulation *simulation);

/* Both hosts have their greeting to send, and the neighbour is connecting. */
struct simulated_connection *simulation_connect(struct simulation *simulation, struct flow flow,
                                                struct host_config neighbour,
                                                struct host_config router);

void simulation_step(struct simulation *simulation);
void simulation_run_for(struct simulation *simulation, int64_t milliseconds);

/* Fails the test if the condition does not come true within an hour. */
#define RUN_UNTIL(simulation, condition) \
    for (int64_t deadline = (simulation)->now + 3600000; !(condition); \
         simulation_step(simulation)) \
    assert_true((simulation)->now < deadline)

/* Runs until all was sent and delivered, and checks that each host got what the tagger wrote. */
void simulation_settle(struct simulated_connection *connection);

void simulation_change_table(struct simulation *simulation);

/* Gives the splice a frame at once. If it is forwarded, it goes on to the other host. */
enum splice_verdict simulation_input(struct simulation *simulation, enum side from,
                                     struct bytes frame);
