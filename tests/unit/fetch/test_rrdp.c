#include "tests/unit/unit.h"

#include "common/array.h"
#include "validator/fetch/notification.h"

#include <stdio.h>

#define NAMESPACE "'http://www.ripe.net/rpki/rrdp'"
#define VERSION " version='1' session_id='A-1' serial='3'"
#define FILE_OF(root, body) "<" root " xmlns=" NAMESPACE VERSION ">" body "</" root ">"
#define HASH " hash='00112233445566778899aabbccddeeff00112233445566778899AABBCCDDEEFF'"
#define PUBLISH(text) "<publish uri='rsync://host/module/a'>" text "</publish>"
#define WITHDRAW "<withdraw uri='rsync://host/module/b'" HASH "/>"

static struct error error;
static char contents[64];

static bool collect(void *context, const struct rrdp_element *element, struct error *unused)
{
    size_t length = strlen(contents);

    (void)context, (void)unused;
    snprintf(contents + length, sizeof(contents) - length, "[%.*s]", (int)element->content.size,
             element->content.size ? (const char *)element->content.data : "");
    return true;
}

static bool parse(enum rrdp_kind kind, const char *text)
{
    struct rrdp_file file = {kind, {"a-1", 3}, .max_object_size = 5, collect};
    struct rrdp_parser *parser = rrdp_parser_new(&file);

    contents[0] = '\0';

    bool parsed = rrdp_parser_feed(parser, bytes_of_string(text), &error) &&
                  rrdp_parser_finish(parser, &error);

    rrdp_parser_free(parser);
    return parsed;
}

TEST(base64_may_be_wrapped_padded_or_empty)
{
    assert_ok(parse(RRDP_DELTA, FILE_OF("delta", PUBLISH("\r\n YW\tJj\n") PUBLISH("YQ==") PUBLISH(
                                                     "") PUBLISH("<![CDATA[YWJj]]>ZGU=") WITHDRAW)),
              error);
    assert_string_equal(contents, "[abc][a][][abcde][]");
}

TEST(declaration_comments_and_namespace_prefixes_are_accepted)
{
    assert_ok(parse(RRDP_SNAPSHOT, "<?xml version='1.0' encoding='US-ASCII'?><!-- a -->"
                                   "<r:snapshot xmlns:r=" NAMESPACE VERSION
                                   "><r:publish uri='u'>YQ==</r:publish></r:snapshot>\n"),
              error);
    assert_string_equal(contents, "[a]");
}

TEST(what_the_schema_forbids_is_refused_with_the_reason)
{
    static const char *const cases[][2] = {
        {FILE_OF("snapshot", ""), "not an RRDP delta"},
        {"<delta" VERSION "/>", "not an RRDP delta"},
        {"<delta xmlns=" NAMESPACE " version='2' session_id='a-1' serial='3'/>", "is not 1"},
        {"<delta xmlns=" NAMESPACE " version='1' session_id='x' serial='3'/>", "not a UUID"},
        {"<delta xmlns=" NAMESPACE " version='1' session_id='a-1' serial='0'/>", "positive"},
        {"<delta xmlns=" NAMESPACE " version='1' serial='3'/>", "lacks its session_id"},
        {FILE_OF("delta", "<withdraw uri='u'/>"), "lacks its hash"},
        {FILE_OF("delta", "<withdraw uri='u' hash='00'/>"), "not a SHA-256"},
        {FILE_OF("delta", "<publish uri='u' tag='t'/>"), "unknown attribute"},
        {FILE_OF("delta", "<other/>"), "does not belong"},
        {FILE_OF("delta", PUBLISH(PUBLISH(""))), "does not belong"},
        {FILE_OF("delta", "text"), "text outside"},
        {FILE_OF("delta", PUBLISH("YQ")), "not base64"},
        {FILE_OF("delta", PUBLISH("Y!==")), "not base64"},
        {FILE_OF("delta", PUBLISH("YQ==YQ==")), "not base64"},
        {FILE_OF("delta", PUBLISH("YWJj----")), "not base64"},
        {FILE_OF("delta", PUBLISH("YWJjZGVm")), "--max-object-size"},
        {FILE_OF("delta", PUBLISH("&unknown;")), "bad XML"},
        {FILE_OF("delta", "") "<delta/>", "bad XML"},
    };

    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        if (parse(RRDP_DELTA, cases[i][0]))
            fail_test("%s was accepted", cases[i][0]);
        assert_contains(error.text, cases[i][1]);
    }
    assert_false(parse(RRDP_SNAPSHOT, FILE_OF("snapshot", WITHDRAW)));
}

/* Each digit is a listed delta, of a notification file with the serial 5. */
static bool leads_from(const char *serials, uint64_t stored)
{
    const struct uri origin = {.host = "host", .port = 443};
    const uint8_t hash[SHA256_SIZE] = {0};
    struct notification notification = {.origin = &origin};
    struct rrdp_element element = {RRDP_SNAPSHOT, "https://host/a", .hash = hash};

    assert_ok(notification_add(&notification, &element, &error), error);
    for (element.kind = RRDP_DELTA; *serials; serials++) {
        element.serial = *serials - '0';
        assert_ok(notification_add(&notification, &element, &error), error);
    }
    assert_ok(notification_complete(&notification, &(struct rrdp_version){"a", 5}, &error), error);

    const struct rrdp_link *first = notification_deltas_after(&notification, stored);

    assert_true(!first || first->serial == stored + 1);
    notification_free(&notification);
    return first != NULL;
}

TEST(deltas_are_used_only_if_each_needed_serial_is_listed_once)
{
    assert_true(leads_from("534", 2));
    assert_true(leads_from("154", 3));
    assert_false(leads_from("", 4));
    assert_false(leads_from("45", 2));
    assert_false(leads_from("235", 2));
    assert_false(leads_from("3345", 2));
    assert_false(leads_from("34", 2));
    assert_false(leads_from("456", 3));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(base64_may_be_wrapped_padded_or_empty),
        cmocka_unit_test(declaration_comments_and_namespace_prefixes_are_accepted),
        cmocka_unit_test(what_the_schema_forbids_is_refused_with_the_reason),
        cmocka_unit_test(deltas_are_used_only_if_each_needed_serial_is_listed_once),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
