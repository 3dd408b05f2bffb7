/* The RTR session ID, which must differ from that of the daemon's earlier runs. */
#pragma once

#include <stdint.h>

/* Counts on from the one that the store remembers, so an ID comes round after 21,845 starts. */
uint16_t session_id_next(const char *store);
