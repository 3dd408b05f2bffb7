/*
 * The kernel's record of the routes that the socket hook has sent, from which the loader learns
 * whether the daemon must send them again. What it has learnt is kept in the kernel too, so that it
 * outlives the loader for as long as the sessions do.
 */
#pragma once

#include <rovplane/table.h>

/* The descriptors belong to the socket hook's BPF object. */
struct sent_routes {
    int record_map;
    int flags_map; /* by enum resend_flag */
};

/*
 * Whether a receiver may hold a route otherwise than `table` would have it. Once true, it stays so
 * until sent_routes_note_resent(). The routes that differ are dropped from the record.
 */
bool sent_routes_need_resending(const struct sent_routes *sent, const struct rov_table *table,
                                bool expired);

/* The daemon has been told to send its routes again, after the last call above. */
void sent_routes_note_resent(const struct sent_routes *sent);

/* Makes the next check true, whatever the table. */
void sent_routes_invalidate(const struct sent_routes *sent);
