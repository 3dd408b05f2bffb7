/* Puts one request to each of the processes that have a status socket on this machine. */
#pragma once

#include "common/error.h"

#include <stdint.h>
#include <stdio.h>

struct status_request {
    const char *run_dir; /* NULL for the usual folders */
    const char *target;  /* such as "/status" */
    uint32_t timeout;    /* the seconds for which a process may stay silent */
    /* Reads the body of one answer. A process that has no such page is passed over. */
    bool (*read_answer)(void *context, FILE *body, struct error *error);
    void *context;
    bool data_planes_only; /* daemons are passed over */
    /* Optional: it is told of each failure, which is then not logged. */
    void (*note_problem)(void *context, const char *text);
};

struct status_tally {
    unsigned answered, failed;
};

/* Logs each failure. It blocks, so a process must not call it from its own event loop. */
struct status_tally status_ask_all(const struct status_request *request);
