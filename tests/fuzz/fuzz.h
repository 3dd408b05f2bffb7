/* What a fuzz target provides, and what it may use. libfuzzer.c and replay.c drive it. */
#pragma once

#include "common/array.h"
#include "common/buffer.h"
#include "common/cursor.h"
#include "common/payload.h"

#include <stdlib.h>

/*
 * Aborts if the code under test breaks a promise. True if that code accepted the input, as it must
 * each generated seed: a seed that is refused at the door would leave the rest untried.
 */
bool fuzz_input(struct bytes input);

#define require(condition) ((condition) ? (void)0 : fuzz_abort(__FILE__, __LINE__, #condition))

_Noreturn void fuzz_abort(const char *file, int line, const char *condition);

/* To free(). It has the exact size, so that the sanitizer sees any read beyond it. */
uint8_t *exact_copy(struct bytes bytes);

/* A file in memory, read from its start. Close the descriptor. */
struct memory_file {
    int fd;
    char path[32];
};

struct memory_file memory_file(struct bytes content);

/* Takes the input up to the next separator, and that too. */
struct bytes take_until(struct cursor *input, uint8_t separator);

/* A sorted set with some of each kind of payload. Variants have most in common. */
struct payloads sample_payloads(unsigned variant);

/* Whether two sorted sets are equal, but for provenance. */
bool same_payloads(const struct payloads *a, const struct payloads *b);

/* The set must compile into a sound table. */
void require_compiles(const struct payloads *set);

void require_json(struct bytes text);

/* Of a sorted set, in the format of that name. */
struct buffer export_as(const struct payloads *set, const char *format);
