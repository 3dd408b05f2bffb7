/* CAPABILITY messages, which change a live session (draft-ietf-idr-dynamic-cap). */
#pragma once

#include "bgp-hook/bgp/message.h"

/*
 * Whether the message is legible, and leaves the session's families, its roles and the encoding of
 * its UPDATEs alone. FRR's layout differs from the draft's, so it is read in both.
 */
bool bgp_capability_change_is_harmless(struct bytes message);
