/* What SLURM files say, between slurm_file.c, which reads them, and slurm.c, which applies them. */
#pragma once

#include "common/payload.h"

#include <stdatomic.h>

enum {
    SLURM_FILE_MAX = 256 << 20
};

/* A filter matches a payload if each of the values that it has does (RFC 8416 3.3). */
struct slurm_filter {
    enum payload_kind_id target;
    bool has_asn, has_prefix, has_ski;
    uint32_t asn;
    struct prefix prefix;
    uint8_t ski[SKI_SIZE];
};

struct slurm {
    atomic_uint references;
    uint64_t files_version; /* from just before the files were read */
    struct slurm_filter *filters;
    size_t filter_count, filter_capacity;
    struct payloads assertions;
};

/* Appends the file's filters and assertions. */
bool slurm_read_file(struct slurm *slurm, const char *path, struct error *error);
