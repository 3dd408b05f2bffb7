/*
 * What the BPF programs and their loader both read and write.
 *
 * Live sessions keep the socket hook's maps from one loader to the next. Raise HOOK_LAYOUT with any
 * change to what those maps hold: these types, the tagger's policy, or the session. A stream is
 * read only by the program that made it, so only its size must stay.
 */
#pragma once

#include "bgp-hook/tagger/policy.h"

enum {
    HOOK_LAYOUT = 3,
    HOOK_STREAM_SIZE = 384 * 1024 + sizeof(struct tagger_policy),
    HOOK_PORTS_MAX = 8,
    HOOK_NEIGHBOURS_MAX = 16384, /* with counters; the least recently used is evicted */
    HOOK_SOCKETS_MAX = 16384,    /* BGP connections in the cgroup, tagged or not */
    HOOK_FLOWS_MAX = 65536,      /* directions that XDP follows; likewise */
    HOOK_PATH_MAX = 64,          /* ASes reported of an invalid route's path */
};

/* A table's map holds its two roots, each as `bits << 32 | first`, and then its words. */
enum {
    IMAGE_ROOT_IPV4,
    IMAGE_ROOT_IPV6,
    IMAGE_WORDS
};

/* The first three members are the same in every layout. */
struct hook_settings {
    uint64_t layout;            /* HOOK_LAYOUT_ID */
    uint64_t cgroup;            /* its inode, by which a later loader finds these maps */
    uint64_t expires_ns;        /* when the table expires, on CLOCK_BOOTTIME */
    uint64_t policy_generation; /* changes after the socket hook's policies were replaced */
    bool remember_routes;

    /* From the default policy, for the XDP hook. */
    bool ignores_expiry;
    uint32_t local_as; /* 0 takes the one in the OPEN */
};

struct hook_address {
    uint8_t bytes[16];
    uint32_t family; /* 4 or 6 */
};

/* The socket hook's settings for the neighbours within a prefix. Family 0 stands for all. */
struct hook_policy {
    struct hook_address neighbours;
    uint16_t length;
    uint16_t tag_external; /* 0 or 1 */
    struct tagger_policy rules;
};

/* What decides, beside the table, how a route that was sent looks to its receiver. */
enum route_flag {
    ROUTE_BLACKHOLE = 1 << 0,      /* maxLength is ignored */
    ROUTE_EXEMPT = 1 << 1,         /* invalid counts as not found; known once it has been invalid */
    ROUTE_UNTAGGED = 1 << 2,       /* valid and not found look the same */
    ROUTE_IGNORES_EXPIRY = 1 << 3, /* expired = keep */
};

struct hook_route {
    uint8_t address[16]; /* zero past `length` */
    uint32_t origin;
    uint8_t family;
    uint8_t length;
    uint8_t state; /* the table's answer, before any exemption */
    uint8_t flags;
};

/* The keys of the map that says whether the daemon must send its routes again. */
enum resend_flag {
    RESEND_UNRECORDED, /* the record of sent routes is incomplete, or from another policy */
    RESEND_PENDING,    /* it must, and no command has succeeded since that was found */
    RESEND_FLAGS
};

/* Names a tagged session's buffers. */
struct stream_key {
    uint64_t cookie; /* the socket's */
    struct hook_address neighbour;
    uint32_t unused;
};

enum counter {
    /* Both hooks. The first three are announced routes, by enum rov_state. */
    COUNT_VALID,
    COUNT_NOT_FOUND,
    COUNT_INVALID,
    COUNT_WITHDRAWN,
    COUNT_UPDATES,
    COUNT_MALFORMED,

    /* The socket hook. */
    COUNT_BLACKHOLE,
    COUNT_EXEMPT,
    COUNT_TAGS_REMOVED,
    COUNT_DROPPED_INVALID,
    COUNT_DROPPED_MALFORMED,
    COUNT_DROPPED_TOO_LARGE,
    COUNT_SHORT_WRITES,
    COUNT_DEFERRED_WRITES,
    COUNT_UNREMEMBERED,
    COUNT_UNTAGGED_EXTERNAL,
    COUNT_UNTAGGED_MIDWAY,
    COUNT_UNTAGGED_NO_OPEN,
    COUNT_UNTAGGED_NO_SLOT,
    COUNT_UNTAGGED_BYPASS,
    COUNT_FAILED_SESSION_LIMIT,
    COUNT_FAILED_SOCKET_LIMIT,
    COUNT_FAILED_MEMORY,
    COUNT_FAILED_RETRY_DIFFERS,
    COUNT_FAILED_BAD_HEADER,
    COUNT_FAILED_MALFORMED_OPEN,
    COUNT_FAILED_AMBIGUOUS_OPEN,
    COUNT_FAILED_UNEXPECTED_MESSAGE,
    COUNT_FAILED_CAPABILITY_CHANGE,
    COUNT_FAILED_MALFORMED_UPDATE,

    /* The XDP hook. */
    COUNT_MESSAGES,
    COUNT_GAPS,
    COUNT_MISSED_BYTES,
    COUNT_REPEATED_BYTES,
    COUNT_UNREPORTED,

    COUNTERS
};

struct neighbour_counters {
    uint64_t values[COUNTERS];
    uint32_t asn; /* 0 until its OPEN */
};

/* Why the socket hook cannot be sure to read a session as the receiver does. */
enum fault_kind {
    FAULT_NONE,
    FAULT_BAD_HEADER,
    FAULT_MALFORMED_OPEN,
    FAULT_AMBIGUOUS_OPEN,
    FAULT_UNSEEN_OPEN,      /* the hook's copy of the neighbour's may not be what TCP delivered */
    FAULT_DYNAMIC_ADD_PATH, /* the neighbour could change the encoding with a message of its own */
    FAULT_NO_OPEN_YET,
    FAULT_SECOND_OPEN,
    FAULT_EARLY_UPDATE,
    FAULT_CAPABILITY_CHANGE,
    FAULT_MALFORMED_UPDATE,
    FAULT_KINDS
};

struct session_fault {
    uint8_t kind;      /* an enum fault_kind */
    uint8_t ambiguity; /* an enum bgp_ambiguity */
    bool by_neighbour; /* otherwise the daemon sent it */
};

/* The socket hook's event: a session is left untagged, or was ended. */
struct session_event {
    struct hook_address neighbour;
    uint8_t reason; /* an enum counter */
    struct session_fault fault;
};

/* The XDP hook's event. */
struct invalid_route_event {
    struct hook_address neighbour;
    uint32_t neighbour_as;
    struct hook_route route;
    uint32_t path_id;
    uint32_t path_length;
    uint32_t path[HOOK_PATH_MAX];
};
