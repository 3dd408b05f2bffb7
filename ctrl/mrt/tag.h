/* Tags the UPDATEs of an MRT file, as a live session's would be. */
#pragma once

#include "bgp-hook/tagger/tagger.h"
#include "common/error.h"

#include <stdio.h>

struct mrt_tag_counts {
    uint64_t records;
    uint64_t current;       /* the number of the record that the tagger's hooks are called for */
    uint64_t table_records; /* of a table dump: copied, not tagged */
    uint64_t undecodable;   /* should hold a message: copied, if the policy lets them pass unread */
};

/*
 * Takes a stateless tagger that has a table. An UPDATE that is split becomes several records with
 * the same header, and all other records are copied. A failed write shows in ferror(output).
 */
bool mrt_tag(struct tagger *tagger, FILE *input, FILE *output, struct mrt_tag_counts *counts,
             struct error *error);
