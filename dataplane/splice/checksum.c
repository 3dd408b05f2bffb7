#include "dataplane/splice/checksum.h"

#include <netinet/in.h>

typedef uint64_t word_pair __attribute__((vector_size(16)));

enum {
    STRIDE = 2 * sizeof(word_pair)
};

/*
 * Returns the sum of the 32-bit words. `whole` adds 64-bit words and may wrap. Subtracting the sum
 * of their high halves from it leaves the exact sum of their low halves.
 */
static uint64_t sum_strides(const uint8_t *data, size_t size)
{
    word_pair first, second, whole = {0}, high = {0};

    for (size_t at = 0; at < size; at += STRIDE) {
        memcpy(&first, data + at, sizeof(first));
        memcpy(&second, data + at + sizeof(first), sizeof(second));
        whole += first + second;
        high += (first >> 32) + (second >> 32);
    }
    word_pair sums = whole - (high << 32) + high;

    return sums[0] + sums[1];
}

/* Words are summed in the host's byte order, and the result is turned (RFC 1071 2.B). */
uint64_t checksum_add(uint64_t sum, struct bytes bytes)
{
    size_t at = bytes.size - bytes.size % STRIDE;
    uint32_t word;

    sum += sum_strides(bytes.data, at);
    for (; bytes.size - at >= sizeof(word); at += sizeof(word)) {
        memcpy(&word, bytes.data + at, sizeof(word));
        sum += word;
    }
    for (; at < bytes.size; at++)
        sum += htobe16((uint16_t)(bytes.data[at] << (at % 2 ? 0 : 8)));
    return sum;
}

uint64_t checksum_pseudo_header(const struct flow *flow, size_t tcp_size)
{
    uint64_t sum = (uint64_t)htobe16(IPPROTO_TCP) + htobe16((uint16_t)tcp_size);

    return checksum_add(sum, bytes_of(flow->address, sizeof(flow->address)));
}

uint16_t checksum_fold(uint64_t sum)
{
    while (sum > UINT16_MAX)
        sum = (sum & UINT16_MAX) + (sum >> 16);
    return be16toh((uint16_t)sum);
}
