/*
 * A checksum that can be kept up to date: the sum of every byte times a weight that depends on its
 * offset. So the checksums of two ranges add up, and a changed byte costs one multiplication.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* The weights of successive 32-bit words differ by this. It is even, so that all are odd. */
#define KEPT_WEIGHT_STEP UINT32_C(0x9e3779b6)

static inline uint64_t kept_weight(size_t offset)
{
    uint32_t of_word = (uint32_t)(offset / 4) * KEPT_WEIGHT_STEP + UINT32_C(0x85ebca6b);

    return (uint64_t)of_word << offset % 4 * 8;
}

/* Of the bytes at the offsets from `start` up to `end`. */
uint64_t kept_checksum(const uint8_t *base, size_t start, size_t end);
