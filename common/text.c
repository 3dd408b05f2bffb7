#include "common/text.h"

#include <ctype.h>
#include <stdio.h>
#include <strings.h>

static const char hex_digits[] = "0123456789abcdef";

bool text_to_number(const char *text, uint64_t max, uint64_t *value)
{
    uint64_t number = 0;

    do {
        if (*text < '0' || *text > '9' || __builtin_mul_overflow(number, 10, &number) ||
            __builtin_add_overflow(number, *text - '0', &number) || number > max)
            return false;
    } while (*++text);
    *value = number;
    return true;
}

static const char *skip_as(const char *text)
{
    if (toupper((unsigned char)text[0]) != 'A' || toupper((unsigned char)text[1]) != 'S')
        return text;
    for (text += 2; *text == ' ';)
        text++;
    return text;
}

static bool read_asdot(const char *digits, uint64_t *asn)
{
    const char *dot = strchr(digits, '.');
    char first[sizeof("65535")] = "";
    uint64_t high, low;

    if (!dot || (size_t)(dot - digits) >= sizeof(first))
        return false;
    memcpy(first, digits, (size_t)(dot - digits));
    if (!text_to_number(first, UINT16_MAX, &high) || !text_to_number(dot + 1, UINT16_MAX, &low))
        return false;
    *asn = high << 16 | low;
    return true;
}

/* With "AS" a spreadsheet leaves it alone, but a script may have put that before "64500.0". */
static bool may_be_decimal(const char *text, uint64_t asdot)
{
    const char *digits = skip_as(text);
    size_t before = strcspn(digits, "."), after = strlen(digits) - before - 1;

    if ((asdot & UINT16_MAX) == 0)
        return digits == text || before > 1;
    return digits == text && before <= 3 && after == 3;
}

bool text_to_asn(const char *text, uint32_t *asn)
{
    const char *digits = skip_as(text);
    uint64_t number;

    if (!text_to_number(digits, UINT32_MAX, &number) &&
        (!read_asdot(digits, &number) || may_be_decimal(text, number)))
        return false;
    *asn = (uint32_t)number;
    return true;
}

bool asn_parse(const char *text, uint32_t *asn, struct error *error)
{
    uint64_t asdot;

    if (text_to_asn(text, asn))
        return true;
    if (read_asdot(skip_as(text), &asdot))
        return fail(error,
                    "\"%s\" is ambiguous: asdot for AS%u, or a number with a decimal or "
                    "thousands point; write the plain AS number",
                    text, (uint32_t)asdot);
    return fail(error, "\"%s\" is not an AS number from 0 to %u", text, UINT32_MAX);
}

char *number_write(char *to, uint32_t number)
{
    char *end = to + 1;

    for (uint32_t rest = number / 10; rest; rest /= 10)
        end++;
    *end = '\0';
    for (char *at = end; at > to; number /= 10)
        *--at = (char)('0' + number % 10);
    return end;
}

void hex_encode(char *to, struct bytes bytes)
{
    for (size_t i = 0; i < bytes.size; i++) {
        *to++ = hex_digits[bytes.data[i] >> 4];
        *to++ = hex_digits[bytes.data[i] & 0xf];
    }
    *to = '\0';
}

static long hex_value(char digit)
{
    return strchr(hex_digits, tolower((unsigned char)digit)) - hex_digits;
}

bool hex_decode(const char *text, uint8_t *to, size_t size)
{
    if (strlen(text) != 2 * size || strspn(text, "0123456789abcdefABCDEF") != 2 * size)
        return false;
    for (size_t i = 0; i < size; i++)
        to[i] = (uint8_t)(hex_value(text[2 * i]) << 4 | hex_value(text[2 * i + 1]));
    return true;
}

size_t utf8_character_size(struct bytes text)
{
    static const uint32_t smallest[] = {[2] = 0x80, [3] = 0x800, [4] = 0x10000};

    if (text.size == 0)
        return 0;
    if (text.data[0] < 0x80)
        return 1;

    size_t size = (size_t)__builtin_clz(~((uint32_t)text.data[0] << 24));

    if (size < 2 || size > 4 || size > text.size)
        return 0;

    uint32_t code = text.data[0] & (0x7fU >> size);

    for (size_t i = 1; i < size; i++) {
        if ((text.data[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (text.data[i] & 0x3fU);
    }
    return code < smallest[size] || code > 0x10ffff || (code >= 0xd800 && code < 0xe000) ? 0 : size;
}

static bool is_control(const uint8_t *character, size_t size)
{
    return size == 1 ? character[0] < 0x20 || character[0] == 0x7f
                     : character[0] == 0xc2 && character[1] < 0xa0;
}

void text_escape(char *to, size_t capacity, struct bytes text)
{
    size_t used = 0;

    for (size_t i = 0; i < text.size;) {
        size_t size = utf8_character_size(bytes_of(text.data + i, text.size - i));
        bool plain = size && !is_control(text.data + i, size);

        if (used + (plain ? size : strlen("\\xNN")) >= capacity)
            break;
        if (plain) {
            memcpy(to + used, text.data + i, size);
            used += size;
            i += size;
        } else {
            used += (size_t)snprintf(to + used, capacity - used, "\\x%02x", text.data[i++]);
        }
    }
    to[used] = '\0';
}

char *text_trim(char *text)
{
    size_t length = strlen(text);

    while (length && isspace((unsigned char)text[length - 1]))
        text[--length] = '\0';
    while (isspace((unsigned char)*text))
        text++;
    return text;
}

bool text_starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

bool text_ends_with(const char *text, const char *end)
{
    size_t length = strlen(text);

    return length >= strlen(end) && strcmp(text + length - strlen(end), end) == 0;
}

bool text_ends_with_any_case(const char *text, const char *end)
{
    size_t length = strlen(text);

    return length >= strlen(end) && strcasecmp(text + length - strlen(end), end) == 0;
}
