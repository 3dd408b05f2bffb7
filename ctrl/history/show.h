/* How a change is shown. */
#pragma once

#include "ctrl/cli/document.h"
#include "ctrl/history/journal.h"

/* The members that history_write_recent() lists, as a record in a list. */
void describe_change(struct document *document, const struct vrp_change *change);

/* Three members of an open record; null in JSON without a VRP. */
void describe_vrp(struct document *document, const struct vrp *vrp);
