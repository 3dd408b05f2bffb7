/* Exports that are cut short. */
#include "common/array.h"
#include "tests/unit/formats/files.h"

static bool import_start(const char *text, size_t size, struct payloads *set)
{
    struct text_file file = text_file(text);
    struct error error;

    assert_int_equal(ftruncate(file.fd, (off_t)size), 0);

    bool imported = payloads_import(set, file.path, &error);

    close(file.fd);
    return imported;
}

TEST(a_cut_within_a_row_is_refused)
{
    static const char *const exports[] = {
        "ASN,Prefix,Max prefix length\nAS1,10.0.0.0/8,24\nAS2,2000::/3,48\nAS3,2a00::/12,128\n",
        "ASN,IP Prefix,Max Length,Trust Anchor\nAS1,10.0.0.0/8,8,r\nAS1,10.0.0.0/24,24,r\n",
        "ASN,IP Prefix,Max Length,Trust Anchor,Expires\nAS1,10.0.0.0/8,8,ripe,1900000000\n",
        "'ASN','IP Prefix','Max Length','Trust Anchor'\n'1','10.0.0.0/8','24','ripe'\n",
        "ASN,IP Prefix\nAS1,10.0.0.1/32\n",
    };

    for (size_t i = 0; i < ARRAY_LEN(exports); i++) {
        const char *text = exports[i];

        for (size_t size = strcspn(text, "\n"); size <= strlen(text); size++) {
            struct payloads set = {0};

            if (import_start(text, size, &set) != (text[size] == '\n' || text[size - 1] == '\n'))
                fail_test("misjudged: %.*s", (int)size, text);
            payloads_free(&set);
        }
    }
}

TEST(json_is_refused_wherever_it_is_cut)
{
    const char *text = "{'roas':[{'asn':1,'prefix':'10.0.0.0/8','maxLength':24}\n],\n'aspas':[]}";

    for (size_t size = 0; size <= strlen(text); size++) {
        struct payloads set = {0};

        assert_int_equal(import_start(text, size, &set), size == strlen(text));
        payloads_free(&set);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_cut_within_a_row_is_refused),
        cmocka_unit_test(json_is_refused_wherever_it_is_cut),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
