#include "ebpf/requirements.h"
#include "tests/unit/unit.h"

#include <errno.h>

TEST(releases_with_the_sk_msg_fixes_are_told_from_those_without)
{
    assert_true(kernel_has_sk_msg_fixes("6.13.0-rc1"));
    assert_true(kernel_has_sk_msg_fixes("7.0"));
    assert_true(kernel_has_sk_msg_fixes("6.1.120-1 (2025-01-01)"));
    assert_true(kernel_has_sk_msg_fixes("6.12.2"));
    assert_false(kernel_has_sk_msg_fixes("6.1.119"));
    assert_false(kernel_has_sk_msg_fixes("6.8.0-51-generic"));
    assert_false(kernel_has_sk_msg_fixes("5.15.190"));
    assert_false(kernel_has_sk_msg_fixes(""));
}

TEST(a_refusal_by_the_verifier_becomes_one_line_that_names_the_kernel_needed)
{
    struct error error;

    assert_false(fail_bpf(&error, EACCES, "cannot load the %s hook", "xdp"));
    assert_contains(error.text, "cannot load the xdp hook: ");
    assert_contains(error.text, "Linux 6.1");
    assert_null(strchr(error.text, '\n'));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(releases_with_the_sk_msg_fixes_are_told_from_those_without),
        cmocka_unit_test(a_refusal_by_the_verifier_becomes_one_line_that_names_the_kernel_needed),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
