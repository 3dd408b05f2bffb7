/*
 * The thread that turns each set from the source into a table, an RTR generation and a snapshot.
 * It also sees to expiry, and to the renewal of the table, whatever has become of the source.
 */
#pragma once

#include "ctrl/daemon/state.h"

struct publisher;

/* Starts the source too. The state must outlive the publisher. */
struct publisher *publisher_start(struct daemon_state *state, struct error *error);

/* Takes up the state's config, soon. */
void publisher_reload(struct publisher *publisher);

/* NULL is allowed. */
void publisher_stop(struct publisher *publisher);
