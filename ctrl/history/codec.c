#include "ctrl/history/codec.h"

#include <stdio.h>

void encode_string(struct buffer *out, const char *text)
{
    buffer_append(out, text, strlen(text) + 1);
}

void vrp_code(const struct vrp *vrp, uint8_t code[VRP_CODE_SIZE])
{
    memcpy(code, &vrp->prefix, sizeof(vrp->prefix));
    code[sizeof(vrp->prefix)] = vrp->max_length;
    store_be32(code + sizeof(vrp->prefix) + 1, vrp->asn);
}

void encode_vrp(struct buffer *out, const struct vrp *vrp)
{
    uint8_t code[VRP_CODE_SIZE];

    vrp_code(vrp, code);
    buffer_append(out, code, sizeof(code));
}

const char *decode_string(struct cursor *in)
{
    size_t length = in->left ? strnlen((const char *)in->at, in->left) : 0;
    struct bytes text = cursor_take(in, length + 1);

    return text.size ? (const char *)text.data : "";
}

struct vrp decode_vrp(struct cursor *in)
{
    struct vrp vrp = {0};
    struct prefix *prefix = &vrp.prefix;

    cursor_copy(in, prefix, sizeof(*prefix));
    vrp.max_length = cursor_u8(in);
    vrp.asn = cursor_be32(in);
    if ((prefix->family != FAMILY_IPV4 && prefix->family != FAMILY_IPV6) ||
        prefix->length > family_bits(prefix->family)) {
        *prefix = (struct prefix){.family = FAMILY_IPV4};
        in->overrun = true;
    }
    return vrp;
}

struct vrp_text vrp_format(const struct vrp *vrp)
{
    struct vrp_text result;
    char max_length[sizeof("-128")] = "";

    if (vrp->max_length != vrp->prefix.length)
        snprintf(max_length, sizeof(max_length), "-%u", vrp->max_length);
    snprintf(result.text, sizeof(result.text), "AS%u %s%s", vrp->asn,
             prefix_format(&vrp->prefix).text, max_length);
    return result;
}
