#include "common/encoding.h"

#include "common/array.h"
#include "common/text.h"

enum {
    BLOCK_SIZE = 16,

    NO_BREAK_SPACE = 0xa0,
    BYTE_ORDER_MARK = 0xfeff,
    HIGH_SURROGATES = 0xd800,
    LOW_SURROGATES = 0xdc00,
    SURROGATES_END = 0xe000,
    SUPPLEMENTARY_PLANES = 0x10000,
    UNICODE_END = 0x110000,

    /* What is read in place of a character. */
    BROKEN = 0,
    INCOMPLETE = UNICODE_END,
    LEGACY_BYTE /* plus its value */
};

static bool starts_with(struct bytes bytes, const char *start, size_t size)
{
    return bytes.size >= size && memcmp(bytes.data, start, size) == 0;
}

bool text_check_start(struct bytes start, struct error *error)
{
    static const struct {
        const char *magic, *what;
    } formats[] = {
        {"\x1f\x8b\x08", "compressed with gzip; unpack it"},
        {"BZh91AY&SY", "compressed with bzip2; unpack it"},
        {"\3757zX", "compressed with xz; unpack it"},
        {"\x28\xb5\x2f\xfd", "compressed with zstd; unpack it"},
        {"\x04\x22\x4d\x18", "compressed with lz4; unpack it"},
        {"7z\xbc\xaf", "a 7-Zip archive; unpack it"},
        {"PK\3\4", "a zip archive or a workbook; unpack it, or save it as CSV"},
        {"\xd0\xcf\x11\xe0", "an Office document; save it as text or CSV"},
        {"{\\rtf1", "rich text; save it as plain text"},
    };

    for (size_t i = 0; i < ARRAY_LEN(formats); i++)
        if (starts_with(start, formats[i].magic, strlen(formats[i].magic)))
            return fail(error, "it is %s", formats[i].what);
    return true;
}

static uint32_t read_unit(const struct text_decoder *decoder, struct cursor *input)
{
    uint32_t unit = decoder->unit_size == 2 ? cursor_be16(input) : cursor_be32(input);

    if (decoder->is_big_endian)
        return unit;
    return decoder->unit_size == 2 ? __builtin_bswap16((uint16_t)unit) : __builtin_bswap32(unit);
}

/* The encoding is the widest in which the first character is a byte-order mark or Latin-1. */
struct text_decoder text_decoder_for(struct bytes start, enum text_spaces spaces)
{
    struct text_decoder decoder = {.spaces = spaces};

    for (decoder.unit_size = 4; decoder.unit_size > 1; decoder.unit_size /= 2) {
        for (int order = 0; order < 2; order++) {
            struct cursor cursor = cursor_over(start);

            decoder.is_big_endian = order;

            uint32_t first = read_unit(&decoder, &cursor);

            if (first == BYTE_ORDER_MARK || (first > 0 && first <= UINT8_MAX))
                return decoder;
        }
    }
    return decoder;
}

static uint32_t read_wide(const struct text_decoder *decoder, struct cursor *input, bool is_last)
{
    uint32_t code = read_unit(decoder, input);

    if (decoder->unit_size == 2 && code >= HIGH_SURROGATES && code < LOW_SURROGATES) {
        uint32_t low = read_unit(decoder, input);

        if (low >= LOW_SURROGATES && low < SURROGATES_END)
            code = SUPPLEMENTARY_PLANES + ((code - HIGH_SURROGATES) << 10) + low - LOW_SURROGATES;
    }
    if (input->overrun)
        return is_last ? BROKEN : INCOMPLETE;
    return code >= UNICODE_END || (code >= HIGH_SURROGATES && code < SURROGATES_END) ? BROKEN
                                                                                     : code;
}

static uint32_t read_utf8(struct cursor *input, bool is_last)
{
    struct bytes rest = cursor_rest(input);
    size_t size = utf8_character_size(rest);
    uint32_t code = cursor_u8(input);

    if (size == 1)
        return code;
    if (size == 0 && !is_last && rest.size < CHARACTER_SIZE_MAX && rest.data[rest.size - 1] >= 0x80)
        return INCOMPLETE;
    if (size == 0)
        return LEGACY_BYTE + code;
    for (code &= 0x7fU >> size; size > 1; size--)
        code = code << 6 | (cursor_u8(input) & 0x3fU);
    return code;
}

static size_t write_utf8(uint32_t code, uint8_t *to)
{
    if (code < 0x80 || code >= LEGACY_BYTE) {
        *to = (uint8_t)(code < 0x80 ? code : code - LEGACY_BYTE);
        return 1;
    }

    size_t size = code < 0x800 ? 2 : code < SUPPLEMENTARY_PLANES ? 3 : 4;

    for (size_t i = size - 1; i > 0; i--, code >>= 6)
        to[i] = (uint8_t)(0x80 | (code & 0x3f));
    to[0] = (uint8_t)(0xff00U >> size | code);
    return size;
}

static bool is_wide_space(uint32_t code)
{
    return code == NO_BREAK_SPACE || code == LEGACY_BYTE + NO_BREAK_SPACE ||
           (code >= 0x2000 && code <= 0x200a) || code == 0x202f || code == 0x3000;
}

/* A byte-order mark comes again where files were joined. The others come from web pages. */
static bool is_invisible(uint32_t code)
{
    return code == BYTE_ORDER_MARK || code == 0x200b || code == 0x200e || code == 0x2060;
}

static size_t write_character(struct text_decoder *decoder, uint32_t code, uint8_t *to)
{
    bool is_plain = decoder->spaces == SPACES_PLAIN;
    bool is_dropped = (code == '\n' && decoder->after_return) ||
                      (code == BYTE_ORDER_MARK && !decoder->has_begun) ||
                      (is_plain && is_invisible(code));

    decoder->has_begun = true;
    decoder->after_return = code == '\r';
    if (is_dropped)
        return 0;
    return write_utf8(code == '\r' ? '\n' : is_plain && is_wide_space(code) ? ' ' : code, to);
}

static bool needs_no_decoding(uint8_t byte)
{
    return ((int8_t)byte > 0) & (byte != '\r');
}

/* Nearly all of a large file takes this way. The compiler tests a block in one go. */
static size_t copy_ascii(struct cursor *input, uint8_t *to, size_t room)
{
    struct bytes rest = cursor_rest(input);
    size_t most = min_size(rest.size, room), size = 0;

    for (; size + BLOCK_SIZE <= most; size += BLOCK_SIZE) {
        uint8_t count = 0;

        for (size_t i = 0; i < BLOCK_SIZE; i++)
            count += needs_no_decoding(rest.data[size + i]);
        if (count < BLOCK_SIZE)
            break;
    }
    while (size < most && needs_no_decoding(rest.data[size]))
        size++;
    cursor_copy(input, to, size);
    return size;
}

size_t text_decode(struct text_decoder *decoder, struct cursor *input, bool is_last, uint8_t *to,
                   size_t room)
{
    size_t size = 0;

    while (input->left && !decoder->is_broken && room - size >= CHARACTER_SIZE_MAX) {
        struct cursor after = *input;
        uint32_t code = decoder->unit_size == 1 ? read_utf8(&after, is_last)
                                                : read_wide(decoder, &after, is_last);

        decoder->is_broken = code == BROKEN;
        if (code == BROKEN || code == INCOMPLETE)
            break;
        *input = after;
        size += write_character(decoder, code, to + size);
        if (decoder->unit_size == 1 && !decoder->after_return)
            size += copy_ascii(input, to + size, room - size);
    }
    return size;
}

bool text_decode_all(struct bytes content, enum text_spaces spaces, struct buffer *text,
                     struct error *error)
{
    struct text_decoder decoder = text_decoder_for(content, spaces);
    struct cursor input = cursor_over(content);
    /* Two bytes of UTF-16 make three of UTF-8 at most. */
    size_t room = content.size + content.size / 2 + CHARACTER_SIZE_MAX, line = 1;

    if (!text_check_start(content, error))
        return false;
    if (!buffer_reserve(text, room + 1))
        return fail_memory(error);

    uint8_t *start = text->data + text->size;
    size_t size = text_decode(&decoder, &input, true, start, room);

    start[size] = '\0';
    text->size += size;
    for (size_t i = 0; decoder.is_broken && i < size; i++)
        line += start[i] == '\n';
    return !decoder.is_broken || fail(error, "line %zu: " NOT_TEXT, line);
}
