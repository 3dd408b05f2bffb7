/* Strings and VRPs in the history's values. */
#pragma once

#include "common/buffer.h"
#include "common/cursor.h"
#include "common/payload.h"

enum {
    VRP_CODE_SIZE = sizeof(struct prefix) + 1 + sizeof(uint32_t) /* they sort as VRPs do */
};

void encode_string(struct buffer *out, const char *text);
void encode_vrp(struct buffer *out, const struct vrp *vrp);
void vrp_code(const struct vrp *vrp, uint8_t code[VRP_CODE_SIZE]);

/* A damaged value sets the cursor's overrun, and gives something harmless. */
const char *decode_string(struct cursor *in);
struct vrp decode_vrp(struct cursor *in);

struct vrp_text {
    char text[sizeof(struct prefix_text) + sizeof("AS4294967295 -128")];
};

/* "AS64500 192.0.2.0/24", with "-26" if the maxLength is longer. */
struct vrp_text vrp_format(const struct vrp *vrp);
