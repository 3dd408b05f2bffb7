/*
 * The table of payload kinds. Sorting, the transfer between processes, SLURM, import, export, diff,
 * RTR and the metrics loop over it, so that they need not name a kind.
 *
 * A new kind needs its struct, list and enumerator in payload.h, a file like payload_aspa.c that
 * defines its row, that row in payload_kinds[], and its PDU in ctrl/rtr.
 */
#pragma once

#include "common/buffer.h"
#include "common/cursor.h"
#include "common/payload.h"

#include <stdio.h>

/* The values that payloads are made of. Files are read and written field by field. */
enum payload_field {
    FIELD_IGNORED,
    FIELD_ASN, /* or an ASPA's customer */
    FIELD_PREFIX,
    FIELD_MAX_LENGTH,
    FIELD_ANCHOR,
    FIELD_EXPIRES,
    FIELD_SKI,
    FIELD_SPKI,
    FIELD_PROVIDERS,
    FIELD_COUNT
};

/* A payload of any kind, taken apart. It borrows what it points to. */
struct payload_fields {
    unsigned present; /* a bit for each field that a file gave */
    uint32_t asn;
    struct prefix prefix;
    uint8_t max_length;
    uint8_t ski[SKI_SIZE];
    struct bytes spki;
    const uint32_t *providers;
    uint32_t provider_count;
    struct provenance from;
};

static inline bool fields_have(const struct payload_fields *fields, enum payload_field field)
{
    return fields->present >> field & 1;
}

/* The JSON formats, each of which has its own names for the same things. */
enum json_dialect {
    DIALECT_ROVPLANE,   /* the status, the metrics and `diff` */
    DIALECT_ROUTINATOR, /* json and jsonext */
    DIALECT_SLURM,      /* assertions (RFC 8416 3.4) */
    DIALECT_DELTA,      /* Routinator's /json-delta */
    DIALECTS
};

/* One member of a payload's JSON object. */
struct payload_member {
    enum payload_field field;
    const char *names[DIALECTS]; /* NULL where a dialect leaves it out */
    bool is_optional;
    bool is_in_slurm_filter;
};

enum {
    PAYLOAD_MEMBERS_MAX = 4
};

struct payload_kind {
    const char *plural;               /* for messages */
    const char *list_names[DIALECTS]; /* of the array that holds them; in a delta, their type */
    const char *metric_help;
    const char *summary_objects; /* the objects that carry them, if the summary counts those */
    const char *object_type;     /* of the RPKI object that carries one, as jsonext names it */
    const char *exclude_name;    /* in an HTTP request's `exclude` parameter */
    const char *slurm_filters;   /* the name of the array of filters */
    unsigned slurm_version;      /* the first that has this kind */
    struct payload_member members[PAYLOAD_MEMBERS_MAX + 1]; /* ends with a zeroed one */

    size_t size, asn_offset, provenance_offset;

    /* Orders two payloads, and ignores their provenance. */
    int (*compare)(const void *a, const void *b);
    /* Optional: sorts the set's list faster than qsort() would. */
    bool (*sort)(struct payloads *set);
    /*
     * Optional: set if an AS has only one payload of this kind, which is the union of all that it
     * has published. The union may point into `memory`.
     */
    bool (*merge)(const void *payloads, size_t count, void *merged, struct buffer *memory);

    /* Adds a copy to the set. False when memory is short. */
    bool (*add)(struct payloads *set, const void *payload);
    /* Checks that the fields make a whole payload, and adds it to the set. */
    bool (*add_fields)(struct payloads *set, const struct payload_fields *fields,
                       struct error *error);
    void (*get_fields)(const void *payload, struct payload_fields *fields);

    /*
     * The form in which the validating process sends a payload. Decoding adds it to the set, and is
     * false if it is malformed. The caller checks the cursor and the provenance.
     */
    void (*encode)(struct buffer *out, const void *payload);
    bool (*decode)(struct cursor *cursor, struct payloads *set);

    /* Prints the payload for people, on one line and without a line end. */
    void (*print)(FILE *out, const void *payload);
};

extern const struct payload_kind vrp_kind, router_key_kind, aspa_kind;
extern const struct payload_kind *const payload_kinds[PAYLOAD_KINDS];

static inline void *payloads_at(const struct payloads *set, enum payload_kind_id id, size_t index)
{
    return (uint8_t *)set->lists[id].items + index * payload_kinds[id]->size;
}

static inline struct provenance *payloads_provenance(const struct payloads *set,
                                                     enum payload_kind_id id, size_t index)
{
    return (void *)((uint8_t *)payloads_at(set, id, index) + payload_kinds[id]->provenance_offset);
}

/* The origin, the router's AS or the customer. */
static inline uint32_t payload_asn(enum payload_kind_id id, const void *payload)
{
    return *(const uint32_t *)((const uint8_t *)payload + payload_kinds[id]->asn_offset);
}

/* In a sorted set, whether this entry is only a further source of the payload before it. */
bool payloads_repeats(const struct payloads *set, enum payload_kind_id id, size_t index);

/* Gives each distinct payload of one kind in a sorted set. Set the first two; zero the rest. */
struct payload_iterator {
    const struct payloads *set;
    enum payload_kind_id id;
    size_t first, end; /* the entries of the current payload: one for each of its sources */
    union payload merged;
    struct buffer memory;
};

/* The payload lasts until the next call. NULL at the end, or when memory is short. */
const void *payload_iterator_next(struct payload_iterator *iterator);

/* False if memory was short. */
bool payload_iterator_end(struct payload_iterator *iterator);

/* For the kinds' own files. */

/* Copies bytes into memory that lasts as long as the set, aligned for AS numbers. */
void *payloads_keep(struct payloads *set, const void *data, size_t size);

bool payloads_sort_vrps(struct payloads *set);

/* Orders the sources of one payload: the one that lasts longest comes first. */
int provenance_compare(const struct payloads *set, const struct provenance *a,
                       const struct provenance *b);
