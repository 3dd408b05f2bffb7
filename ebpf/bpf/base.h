/*
 * What every BPF source starts from.
 *
 * Three conventions keep the verifier's work small and the code plain:
 *   - A loop over a message is a bpf_loop() whose state lies in map memory, which the verifier does
 *     not track. Its body is then checked once, not once a turn.
 *   - The larger steps are global functions, each checked once, by itself. Their pointer arguments
 *     count as possibly NULL, hence the test that starts them.
 *     Calls and callbacks may nest eight deep, and both hooks reach that: some steps stay inline.
 *   - Offsets are checked against the protocol's lengths, as anywhere, and then masked with
 *     within() only to show the verifier what is already true.
 */
#pragma once

#include "bgp-hook/bgp/wire.h"
#include "ebpf/shared.h"

#include <linux/bpf.h>
#include <stddef.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#define INLINE static __always_inline
/*
 * The verifier knows nothing of what a global function returns. Unless it is weak, clang 19 does,
 * and drops the caller's checks of that value.
 */
#define GLOBAL __weak __noinline

/* What a bpf_loop() callback returns. */
enum {
    LOOP_NEXT,
    LOOP_DONE
};

/* For a loop that ends by itself long before: the most turns that the kernel allows. */
enum {
    LOOP_MAX = 1 << 23
};

enum {
    STEPS_PER_TURN = 4
};

/*
 * Takes several steps in one turn of a bpf_loop(). With the kernel's defences against speculation,
 * a call costs more than most steps.
 */
INLINE long several_steps(long (*step)(void *state), void *state)
{
#pragma unroll
    for (int i = 0; i < STEPS_PER_TURN; i++)
        if (step(state) == LOOP_DONE)
            return LOOP_DONE;
    return LOOP_NEXT;
}

/* `size` is a power of two. The barrier stops the compiler from dropping a mask as needless. */
INLINE uint64_t within(uint64_t offset, uint64_t size)
{
    barrier_var(offset);
    return offset & (size - 1);
}

/* Bounds a size that a helper requires not to be 0. Linux 6.1 learns nothing from `size != 0`. */
INLINE uint64_t from_one_to(uint64_t size, uint64_t power_of_two)
{
    return within(size - 1, power_of_two) + 1;
}

INLINE uint32_t min_u32(uint32_t a, uint32_t b)
{
    return a < b ? a : b;
}

/* The one helper that copies a variable size between any two places. */
INLINE void copy(void *to, const void *from, uint64_t size)
{
    bpf_probe_read_kernel(to, (uint32_t)size, from);
}

INLINE uint32_t load_be16(const uint8_t *from)
{
    return (uint32_t)from[0] << 8 | from[1];
}

INLINE uint32_t load_be32(const uint8_t *from)
{
    return load_be16(from) << 16 | load_be16(from + 2);
}

INLINE void store_be16(uint8_t *to, uint32_t value)
{
    to[0] = (uint8_t)(value >> 8);
    to[1] = (uint8_t)value;
}

/* One load or store at any alignment, where memcpy() would go byte by byte. */
INLINE uint64_t load_word(const void *from)
{
    return *(const uint64_t *)from;
}

INLINE void store_word(void *to, uint64_t word)
{
    *(uint64_t *)to = word;
}

/* A mask, in network order, of the first `bits` of 64. */
INLINE uint64_t leading_bits(uint32_t bits)
{
    return bits >= 64 ? UINT64_MAX : bpf_cpu_to_be64(~(UINT64_MAX >> bits));
}

/* For a constant size, in whole words. */
INLINE void copy_words(uint8_t *to, const uint8_t *from, const int size)
{
#pragma unroll
    for (int i = 0; i < size; i += sizeof(uint64_t))
        store_word(to + i, load_word(from + i));
}
