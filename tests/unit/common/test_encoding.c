/* Text and AS numbers as people save them. */
#include "common/array.h"
#include "common/encoding.h"
#include "common/text.h"
#include "tests/unit/unit.h"

#define BYTES(literal) \
    { \
        (const uint8_t *)(literal), sizeof(literal) - 1 \
    }

static const struct {
    struct bytes saved;
    const char *text; /* NULL if it is none */
} forms[] = {
    {BYTES(""), ""},
    {BYTES("a\r\nb\rc\n\r\r\n"), "a\nb\nc\n\n\n"},
    {BYTES("more than one block of text\r\nand\xa0the start of another"),
     "more than one block of text\nand the start of another"},
    {BYTES("\xef\xbb\xbfq\n\xef\xbb\xbfr"), "q\nr"},
    {BYTES("p\xc2\xa0q\xa0r\xe2\x80\xafs\xe2\x80\x8bt"), "p q r st"},
    {BYTES("voil\xc3\xa0 \xf0\x9f\x98\x80 caf\xe9"), "voil\xc3\xa0 \xf0\x9f\x98\x80 caf\xe9"},
    {BYTES("\xff\xfeq\0\r\0\n\0\xe9\0\x3d\xd8\x00\xde"), "q\n\xc3\xa9\xf0\x9f\x98\x80"},
    {BYTES("\xfe\xff\x20\xac\0q"), "\xe2\x82\xacq"},
    {BYTES("q\0r\0"), "qr"},
    {BYTES("\0q\0r"), "qr"},
    {BYTES("\xff\xfe\0\0q\0\0\0"), "q"},
    {BYTES("\0\0\xfe\xff\0\x01\xf6\0"), "\xf0\x9f\x98\x80"},
    {BYTES("q\0\0\0r\0\0\0"), "qr"},
    {BYTES("\0\0\0q\0\0\0r"), "qr"},
    {BYTES("qr\n\0\0\0\0"), NULL},
    {BYTES("\0\0\0\0"), NULL},
    {BYTES("\xff\xfeq\0r"), NULL},
    {BYTES("\xff\xfe\x3d\xd8q\0"), NULL},
    {BYTES("\xff\xfeq\0\x3d\xd8"), NULL},
    {BYTES("\0\0\0q\0\x11\0\0"), NULL},
};

/* As from a pipe that gives a byte at a time. */
static bool decode_slowly(struct bytes saved, char *text, size_t room)
{
    struct text_decoder decoder = text_decoder_for(saved, SPACES_PLAIN);
    struct cursor input = {saved.data, 0, false};
    size_t size = 0;

    for (size_t given = 0; given <= saved.size; given++) {
        input.left += given < saved.size;
        size +=
            text_decode(&decoder, &input, given == saved.size, (uint8_t *)text + size, room - size);
    }
    text[size] = '\0';
    return !decoder.is_broken;
}

TEST(each_encoding_gives_the_same_text_whole_or_in_pieces)
{
    for (size_t i = 0; i < ARRAY_LEN(forms); i++) {
        struct buffer whole = {0};
        struct error error;
        char pieces[128];

        assert_int_equal(text_decode_all(forms[i].saved, SPACES_PLAIN, &whole, &error),
                         forms[i].text != NULL);
        assert_int_equal(decode_slowly(forms[i].saved, pieces, sizeof(pieces)),
                         forms[i].text != NULL);
        assert_string_equal((char *)whole.data, pieces);
        if (forms[i].text)
            assert_string_equal(pieces, forms[i].text);
        buffer_free(&whole);
    }
}

TEST(a_secret_keeps_its_every_byte)
{
    struct buffer text = {0};
    struct error error;

    assert_ok(text_decode_all(bytes_of_string("\xef\xbb\xbfs\xc2\xa0\xa0\xff\xef\xbb\xbf\r\n"),
                              SPACES_KEPT, &text, &error),
              error);
    assert_string_equal((char *)text.data, "s\xc2\xa0\xa0\xff\xef\xbb\xbf\n");
    buffer_free(&text);
}

TEST(an_as_number_is_read_in_each_notation_unless_it_is_ambiguous)
{
    static const struct {
        const char *text;
        uint32_t asn;
        const char *cause;
    } cases[] = {
        {"64500", 64500, NULL},      {"as64500", 64500, NULL},
        {"AS 64500", 64500, NULL},   {"1.10", 65546, NULL},
        {"AS1.1", 65537, NULL},      {"AS1.0", 65536, NULL},
        {"AS1.234", 65770, NULL},    {"64086.59904", 4200000000, NULL},
        {"0.64500", 64500, NULL},    {"65535.65535", UINT32_MAX, NULL},
        {"64500.0", 0, "ambiguous"}, {"AS64500.0", 0, "ambiguous"},
        {"1.0", 0, "ambiguous"},     {"64.500", 0, "ambiguous"},
        {"65536.1", 0, "not an AS"}, {"1.65536", 0, "not an AS"},
        {"1.2.3", 0, "not an AS"},   {"1.", 0, "not an AS"},
        {".1", 0, "not an AS"},      {"6.45E+04", 0, "not an AS"},
        {"AS", 0, "not an AS"},      {"64 500", 0, "not an AS"},
    };

    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        struct error error = {""};
        uint32_t asn = 0;

        assert_int_equal(asn_parse(cases[i].text, &asn, &error), !cases[i].cause);
        assert_int_equal(asn, cases[i].asn);
        assert_contains(error.text, cases[i].cause ? cases[i].cause : "");
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_encoding_gives_the_same_text_whole_or_in_pieces),
        cmocka_unit_test(a_secret_keeps_its_every_byte),
        cmocka_unit_test(an_as_number_is_read_in_each_notation_unless_it_is_ambiguous),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
