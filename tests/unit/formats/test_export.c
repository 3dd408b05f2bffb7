/* The export formats, and reading them back. */
#include "common/array.h"
#include "tests/unit/formats/files.h"

#define SKI "00112233445566778899AABBCCDDEEFF00112233"

static struct payloads sample(void)
{
    struct payloads set =
        import_text("{'metadata':{'generated':60},"
                    " 'roas':[{'asn':2,'prefix':'2001:db8::/32','maxLength':48},"
                    "         {'asn':1,'prefix':'10.0.0.0/8','ta':'north','expires':600},"
                    "         {'asn':1,'prefix':'10.0.0.0/8','ta':'south','expires':300}],"
                    " 'bgpsec_keys':[{'asn':3,'ski':'" SKI "','pubkey':'+/+/AA==','ta':'north'}],"
                    " 'aspa':{'4':[6,0],'7':[]},"
                    " 'provider_authorizations':{'ipv4':[{'customer_asid':4,'providers':[5]}]}}");
    struct payload_source roa = {"rsync://host/a,b.roa", NULL, false, 0, 86400, 1, 3600};

    assert_true(payloads_add_source(&set, &roa, &set.vrps[0].from.source));
    return set;
}

TEST(the_line_formats_are_the_peers)
{
    struct payloads set = sample();

    assert_export(&set, "csv",
                  "ASN,IP Prefix,Max Length,Trust Anchor\n"
                  "AS1,10.0.0.0/8,8,north\n"
                  "AS2,2001:db8::/32,48,N/A\n");
    assert_export(&set, "csvcompat",
                  "\"ASN\",\"IP Prefix\",\"Max Length\",\"Trust Anchor\"\n"
                  "\"1\",\"10.0.0.0/8\",\"8\",\"north\"\n"
                  "\"2\",\"2001:db8::/32\",\"48\",\"N/A\"\n");
    assert_export(
        &set, "csvext",
        "URI,ASN,IP Prefix,Max Length,Not Before,Not After\n"
        "\"rsync://host/a,b.roa\",AS1,10.0.0.0/8,8,1970-01-01 00:00:00,1970-01-02 00:00:00\n"
        "N/A,AS1,10.0.0.0/8,8,N/A,N/A\n"
        "N/A,AS2,2001:db8::/32,48,N/A,N/A\n");
    assert_export(&set, "bird2",
                  "route 10.0.0.0/8 max 8 as 1;\nroute 2001:db8::/32 max 48 as 2;\n");
    assert_export(&set, "openbgpd",
                  "roa-set {\n"
                  "    10.0.0.0/8 source-as 1 expires 600\n"
                  "    2001:db8::/32 maxlen 48 source-as 2\n"
                  "}\n");
    assert_export(&set, "rpsl",
                  "\nroute: 10.0.0.0/8\norigin: AS1\ndescr: RPKI attestation\nmnt-by: NA\n"
                  "created: 1970-01-01T00:01:00Z\nlast-modified: 1970-01-01T00:01:00Z\n"
                  "source: ROA-NORTH-RPKI-ROOT\n"
                  "\nroute6: 2001:db8::/32\norigin: AS2\ndescr: RPKI attestation\nmnt-by: NA\n"
                  "created: 1970-01-01T00:01:00Z\nlast-modified: 1970-01-01T00:01:00Z\n"
                  "source: ROA-N/A-RPKI-ROOT\n");
    assert_export(&set, "openbgpd8",
                  "roa-set {\n"
                  "    10.0.0.0/8 source-as 1 expires 600\n"
                  "    2001:db8::/32 maxlen 48 source-as 2\n"
                  "}\n\n"
                  "aspa-set {\n"
                  "    customer-as 4 provider-as { 5, 6 }\n"
                  "    customer-as 7 provider-as { 0 }\n"
                  "}\n");
    payloads_free(&set);
}

TEST(json_has_routinators_members)
{
    struct payloads set = sample();
    char *json = export_text(&set, "json");
    char *extended = export_text(&set, "jsonext");

    assert_contains(json, "\"generatedTime\": \"1970-01-01T00:01:00Z\"");
    assert_contains(
        json,
        "{\"asn\": \"AS1\", \"prefix\": \"10.0.0.0/8\", \"maxLength\": 8, \"ta\": \"north\"}");
    assert_contains(json, "\"SKI\": \"" SKI "\", \"routerPublicKey\": \"-_-_AA\"");
    assert_contains(json,
                    "{\"customer\": \"AS4\", \"providers\": [\"AS5\", \"AS6\"], \"ta\": \"N/A\"}");
    assert_contains(
        extended,
        "\"source\": [{\"type\": \"roa\", \"uri\": \"rsync://host/a,b.roa\", \"tal\": \"north\"");
    assert_contains(extended, "\"chainValidity\": {\"notBefore\": \"1970-01-01T00:00:01Z\"");
    assert_contains(extended, "\"stale\": \"1970-01-01T00:09:59Z\"}, {\"type\": \"roa\"");
    free(json);
    free(extended);
    payloads_free(&set);
}

TEST(json_reads_back_as_it_was_written)
{
    static const char *const formats[] = {"json", "jsonext"};
    struct payloads set = sample();
    char *expected = export_text(&set, "json");

    for (size_t i = 0; i < ARRAY_LEN(formats); i++) {
        char *text = export_text(&set, formats[i]);
        struct payloads again = import_text(text);

        assert_export(&again, "json", expected);
        payloads_free(&again);
        free(text);
    }
    free(expected);
    payloads_free(&set);
}

TEST(a_hostile_anchor_name_stays_text)
{
    struct payloads set = import_text("[{'asn':1,'prefix':'10.0.0.0/8','ta':'=1+\\'2\\',\\n3'}]");

    assert_export(&set, "csv",
                  "ASN,IP Prefix,Max Length,Trust Anchor\n"
                  "AS1,10.0.0.0/8,8,\"'=1+\"\"2\"\", 3\"\n");

    char *rpsl = export_text(&set, "rpsl"), *summary = export_text(&set, "summary");

    assert_contains(rpsl, "source: ROA--1--2---3-RPKI-ROOT\n");
    assert_contains(summary, "\\x0a3: \n");
    free(rpsl);
    free(summary);
    payloads_free(&set);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_line_formats_are_the_peers),
        cmocka_unit_test(json_has_routinators_members),
        cmocka_unit_test(json_reads_back_as_it_was_written),
        cmocka_unit_test(a_hostile_anchor_name_stays_text),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
