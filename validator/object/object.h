/*
 * What the RPKI's object types have in common.
 *
 * Each type's header offers up to three kinds of call, which never overlap, so that a caller can
 * cache the results of the first two:
 *
 *   _parse    the encoding and the profile; depends on the object's bytes alone
 *   _verify   signatures; depends on those bytes and the issuer's key
 *   _check_*  whatever depends on the time, the issuer or the object's place
 *
 * A parsed object points into the bytes that it came from, which must outlive it. A failed parse
 * leaves nothing to free, though freeing is harmless. Many threads may read one object. An error
 * gives the fault and the rule that it breaks; the caller adds the URI.
 */
#pragma once

#include "common/bytes.h"
#include "common/error.h"

enum object_type {
    OBJECT_UNKNOWN,
    OBJECT_CERTIFICATE,
    OBJECT_CRL,
    OBJECT_MANIFEST,
    OBJECT_ROA,
    OBJECT_ASPA,
    OBJECT_GHOSTBUSTERS,
    OBJECT_TAL,
};

enum {
    URI_SIZE_MAX = 2048,
    FILE_NAME_MAX = 255,
    SERIAL_SIZE_MAX = 20, /* also of manifest numbers */
    MANIFEST_ENTRIES_MAX = 1000000,
    ROA_PREFIXES_MAX = 200000,
    ASPA_PROVIDERS_MAX = 16380, /* what fits in an RTR PDU of 65,535 bytes */
    TAL_SIZE_MAX = 1 << 20,
};

/* Rules that objects made before 2024 may break. A set of these is 0 in normal use. */
enum waiver {
    WAIVE_SIGNING_TIME = 1,     /* RFC 9589: a signed object has a signing-time */
    WAIVE_ROA_AS_RESOURCES = 2, /* RFC 9582: a ROA's certificate has no AS resources */
    WAIVE_ALL = WAIVE_SIGNING_TIME | WAIVE_ROA_AS_RESOURCES,
};

/* By the extension of a file name or URI (RFC 6481 2). */
enum object_type object_type_of(struct bytes name);

/* "ROA", "manifest", ... */
const char *object_type_name(enum object_type type);

/* Serial and manifest numbers are big-endian, without leading zeros; zero is empty. */
int number_compare(struct bytes a, struct bytes b);

struct number_text {
    char text[2 * SERIAL_SIZE_MAX + 1];
};

/* Hexadecimal, for such a number or a key identifier. */
struct number_text number_format(struct bytes number);

/* For "%.*s". */
#define BYTES_ARGS(bytes) (int)(bytes).size, (const char *)(bytes).data
