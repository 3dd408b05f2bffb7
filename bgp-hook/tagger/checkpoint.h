/* What a successor needs of a tagger beside its RIBs' logs. This is part of the kept format. */
#pragma once

#include "bgp-hook/tagger/session.h"

void checkpoint_write(const struct tagger *tagger, struct buffer *snapshot);

/* Takes a new tagger whose logs are a predecessor's. It checks every value, and settles nothing. */
bool checkpoint_read(struct tagger *tagger, struct cursor *snapshot, struct error *error);
