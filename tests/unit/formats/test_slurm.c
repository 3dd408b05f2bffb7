/* SLURM: what filters and assertions do, and what makes a file unusable. */
#include "common/array.h"
#include "ctrl/payloads/slurm.h"
#include "tests/unit/formats/files.h"

#define SKI_A "'AAAAAAAAAAAAAAAAAAAAAAAAAAA'"
#define SKI_B "'__________________________8'"

/* The insides of the six lists of a version 2 file. */
struct rules {
    const char *prefix_filters, *key_filters, *aspa_filters;
    const char *prefixes, *keys, *aspas;
};

static const char *or_empty(const char *text)
{
    return text ? text : "";
}

static struct text_file slurm_file(struct rules rules)
{
    char text[2048];

    snprintf(text, sizeof(text),
             "{'slurmVersion':2,'validationOutputFilters':"
             "{'prefixFilters':[%s],'bgpsecFilters':[%s],'aspaFilters':[%s]},"
             "'locallyAddedAssertions':"
             "{'prefixAssertions':[%s],'bgpsecAssertions':[%s],'aspaAssertions':[%s]}}",
             or_empty(rules.prefix_filters), or_empty(rules.key_filters),
             or_empty(rules.aspa_filters), or_empty(rules.prefixes), or_empty(rules.keys),
             or_empty(rules.aspas));
    return text_file(text);
}

static struct slurm_effect apply(struct rules rules, struct payloads *set)
{
    struct text_file file = slurm_file(rules);
    struct slurm_effect effect;
    struct error error;
    struct slurm *slurm = slurm_load((char *[]){file.path}, 1, &error);

    assert_ok(slurm, error);
    assert_ok(slurm_apply(slurm, set, &effect, &error), error);
    slurm_release(slurm);
    close(file.fd);
    return effect;
}

/* `cause` is NULL for files that are good together. */
static void check_load(struct text_file first, struct text_file second, const char *cause)
{
    struct error error = {""};
    struct slurm *slurm = slurm_load((char *[]){first.path, second.path}, 2, &error);

    assert_int_equal(slurm == NULL, cause != NULL);
    assert_contains(error.text, or_empty(cause));
    slurm_release(slurm);
    close(first.fd);
    close(second.fd);
}

static void check_refused(struct text_file file, const char *cause)
{
    check_load(slurm_file((struct rules){0}), file, cause);
}

TEST(prefix_filters_match_as_the_rfc_says_and_spare_assertions)
{
    struct payloads set =
        import_text("1,10.0.0.0/8,24\n1,10.1.0.0/16,16\n2,10.1.2.0/24,24\n"
                    "1,10.2.0.0/16,16\n2,10.2.0.0/16,16\n3,a01::/32,32\n4,a01::/32,32\n");
    struct rules rules = {
        .prefix_filters = "{'prefix':'10.1.0.0/16'},{'prefix':'10.2.0.0/15','asn':2},{'asn':4}",
        .prefixes = "{'prefix':'10.1.0.0/16','asn':4,'maxPrefixLength':20,'comment':'ours'}",
    };
    struct slurm_effect effect = apply(rules, &set);

    assert_int_equal(effect.filtered, 4);
    assert_int_equal(effect.asserted, 1);
    assert_export(&set, "bird2",
                  "route 10.0.0.0/8 max 24 as 1;\nroute 10.1.0.0/16 max 20 as 4;\n"
                  "route 10.2.0.0/16 max 16 as 1;\nroute a01::/32 max 32 as 3;\n");
    assert_string_equal(payloads_source(&set, set.vrps[1].from.source)->comment, "ours");
    payloads_free(&set);
}

TEST(key_filters_match_on_the_as_the_identifier_or_both)
{
    struct payloads set = import_text("{'router-keys':[{'asn':1,'ski':" SKI_A ",'spki':'AA'},"
                                      "{'asn':2,'ski':" SKI_A ",'spki':'AA'},"
                                      "{'asn':3,'ski':" SKI_A ",'spki':'AA'},"
                                      "{'asn':3,'ski':" SKI_B ",'spki':'AA'}]}");
    struct rules rules = {
        .key_filters = "{'asn':1},{'SKI':" SKI_B "},{'asn':2,'SKI':" SKI_A "}",
        .keys = "{'asn':1,'SKI':" SKI_B ",'routerPublicKey':'MAEA'}",
    };

    assert_int_equal(apply(rules, &set).filtered, 3);
    assert_int_equal(set.key_count, 2);
    assert_int_equal(set.keys[0].asn, 3);
    assert_int_equal(set.keys[1].asn, 1);
    assert_memory_equal(set.keys[1].spki.data, "\x30\x01\x00", 3);
    payloads_free(&set);
}

TEST(an_aspa_assertion_adds_providers_unless_a_filter_clears_them)
{
    struct payloads set = import_text("{'aspa':{'1':[5],'2':[5]}}");

    apply(
        (struct rules){
            .aspa_filters = "{'customerAsn':1}",
            .aspas = "{'customerAsn':1,'providerAsns':[6]},{'customerAsn':2,'providerAsns':[6,7]}"},
        &set);
    assert_export(&set, "openbgpd8",
                  "roa-set {\n}\n\naspa-set {\n    customer-as 1 provider-as { 6 }\n"
                  "    customer-as 2 provider-as { 5, 6, 7 }\n}\n");
    payloads_free(&set);
}

TEST(any_deviation_fails_the_file)
{
#define EIGHT_TIMES(text) text text text text text text text text
    static const struct {
        struct rules rules;
        const char *cause;
    } cases[] = {
        {{.prefix_filters = "{'comment':'all'}"},
         "prefixFilters, entry 1: the filter names nothing"},
        {{.prefix_filters = "{'asn':1},{'asn':'AS2'}"}, "entry 2: \"asn\" must be a number"},
        {{.prefix_filters = "{'asn':1.5}"}, "must be a number"},
        {{.prefix_filters = "{'asn':1,'asn':2}"}, "stands twice"},
        {{.prefix_filters = "{'prefix':'10.0.0.1/8'}"}, "bits set past"},
        {{.prefix_filters = "{'asn':1,'comment':2}"}, "must be a string"},
        {{.prefixes = "{'asn':1,'prefix':'10.0.0.0/8','maxLength':9}"},
         "unknown member \"maxLength\""},
        {{.prefixes = "{'asn':1,'prefix':'10.0.0.0/8','maxPrefixLength':7}"}, "from 8 to 32"},
        {{.prefixes = "{'prefix':'10.0.0.0/8'}"}, "\"asn\" is missing"},
        {{.key_filters = "{'SKI':'Zm9v'}"}, "has 3 bytes"},
        {{.keys = "{'asn':1,'SKI':" SKI_A ",'routerPublicKey':'Zm9v'}"}, "subjectPublicKeyInfo"},
        {{.aspas = "{'customerAsn':1,'providerAsns':[3,2]}"}, "must ascend"},
        {{.aspas = "{'customerAsn':1,'providerAsns':[1]}"}, "its own providers"},
        {{.aspas = "\n\n{"}, "line 3: not valid JSON"},
        {{.prefixes = "\r{'asn':1,\r\n'prefix':'10.0.0.0/33',\n'comment':''}"},
         "line 3: prefixAssertions, entry 1: the length of"},
        {{.prefixes = "\n\n{'ASN':1}"},
         "line 3: prefixAssertions, entry 1: \"ASN\" must be written"},
        {{.aspas = "/* none yet */"}, "not valid JSON"},
        {{.prefix_filters = "{'prefix':'10.0.0.0/8\\u00000'}"}, "a NUL character"},
        {{.aspas = EIGHT_TIMES("[[[[[[[[") EIGHT_TIMES("]]]]]]]]")}, "nested deeper"},
    };

    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        check_refused(slurm_file(cases[i].rules), cases[i].cause);
}

TEST(the_version_decides_which_lists_there_are)
{
#define VERSIONED(version, more) \
    text_file("{'slurmVersion':" version ",'validationOutputFilters':{'prefixFilters':[]," \
              "'bgpsecFilters':[]" more "},'locallyAddedAssertions':{'prefixAssertions':[]," \
              "'bgpsecAssertions':[]}}")
    check_refused(VERSIONED("1", ""), NULL);
    check_refused(VERSIONED("1", ",'aspaFilters':[]"), "unknown member \"aspaFilters\"");
    check_refused(VERSIONED("2", ""), NULL);
    check_refused(VERSIONED("3", ""), "from 1 to 2");
}

TEST(files_that_overlap_fail_together)
{
    struct rules first = {
        .prefix_filters = "{'prefix':'10.0.0.0/8'},{'prefix':'10.0.0.0/16'},{'asn':1}",
        .key_filters = "{'asn':2}",
    };

    check_load(slurm_file(first),
               slurm_file((struct rules){.prefixes = "{'asn':9,'prefix':'10.9.0.0/16'}"}),
               "overlap in 10.9.0.0/16");
    check_load(slurm_file(first), slurm_file((struct rules){.key_filters = "{'asn':2}"}),
               "overlap in AS2");
    check_load(slurm_file(first),
               slurm_file((struct rules){.prefix_filters = "{'prefix':'11.0.0.0/8'},{'asn':1}",
                                         .aspa_filters = "{'customerAsn':2}"}),
               NULL);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(prefix_filters_match_as_the_rfc_says_and_spare_assertions),
        cmocka_unit_test(key_filters_match_on_the_as_the_identifier_or_both),
        cmocka_unit_test(an_aspa_assertion_adds_providers_unless_a_filter_clears_them),
        cmocka_unit_test(any_deviation_fails_the_file),
        cmocka_unit_test(the_version_decides_which_lists_there_are),
        cmocka_unit_test(files_that_overlap_fail_together),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
