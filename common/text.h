/* Numbers, hexadecimal and escaping. */
#pragma once

#include "common/bytes.h"
#include "common/error.h"

/* Decimal digits alone, with a value of at most `max`. */
bool text_to_number(const char *text, uint64_t max, uint64_t *value);

/*
 * "AS64500", "as 64500", "64500", or asdot (RFC 5396) as in "AS1.10". It refuses "64500.0" and
 * "64.500", which may be plain numbers that a spreadsheet has formatted.
 */
bool text_to_asn(const char *text, uint32_t *asn);
bool asn_parse(const char *text, uint32_t *asn, struct error *error);

/* Writes the digits and a NUL, and returns the NUL's address. It is faster than printf(). */
char *number_write(char *to, uint32_t number);

/* Writes two lower-case digits a byte, and a NUL. */
void hex_encode(char *to, struct bytes bytes);

/* False unless `text` is exactly `size` bytes in digits of either case. */
bool hex_decode(const char *text, uint8_t *to, size_t size);

/* The size of the UTF-8 character that `text` starts with, or 0 if it is not well formed. */
size_t utf8_character_size(struct bytes text);

/* Copies text for a terminal or a log: control characters and broken UTF-8 become \xNN. */
void text_escape(char *to, size_t capacity, struct bytes text);

/* Cuts white space from both ends, in place. */
char *text_trim(char *text);

bool text_starts_with(const char *text, const char *start);
bool text_ends_with(const char *text, const char *end);
bool text_ends_with_any_case(const char *text, const char *end);
