#include "tests/unit/unit.h"

#include "validator/fetch/state.h"
#include "validator/fetch/survey.h"

#include <stdio.h>

#define TOP "rsync://host/repo/"

/* Adds files whose URIs have the number between `start` and `end`. */
static void add(struct survey *survey, const char *start, const char *end, unsigned count,
                uint64_t size)
{
    for (unsigned i = 0; i < count; i++) {
        char uri[1024];
        struct error error;

        snprintf(uri, sizeof(uri), "%s%u%s", start, i, end);
        assert_ok(survey_add(survey, uri, size, &error), error);
    }
}

/* Frees the survey. */
static bool choose(struct survey *survey, uint64_t objects, uint64_t size, struct cuts *cuts)
{
    const struct survey_limit limits[MEASURES] = {
        {objects, {"objects"}}, {size, {"size"}}, {UINT64_MAX, {""}}};
    struct error error;
    bool chosen = survey_choose_cuts(survey, limits, cuts, &error);

    survey_free(survey);
    return chosen;
}

/* 500 files, in 100 folders below 10 others, as registries publish them. */
static struct survey *bystanders(void)
{
    struct survey *survey = survey_new();

    for (unsigned i = 0; i < 100; i++) {
        char folder[64];

        snprintf(folder, sizeof(folder), TOP "%u/ca%u/", i % 10, i);
        add(survey, folder, ".roa", 5, 1);
    }
    return survey;
}

static void assert_cuts(const struct cuts *cuts, const char *first, const char *second)
{
    assert_int_equal(cuts->count, second ? 2 : 1);
    assert_string_equal(cuts->items[0].folder, first);
    if (second)
        assert_string_equal(cuts->items[1].folder, second);
}

TEST(nothing_is_cut_at_the_limit)
{
    struct cuts cuts;

    assert_true(choose(bystanders(), 500, 500, &cuts));
    assert_int_equal(cuts.count, 0);
}

TEST(two_floods_spare_the_folders_beside_each)
{
    struct survey *survey = bystanders();
    struct cuts cuts;

    add(survey, TOP "3/a/", ".roa", 3000, 1);
    add(survey, TOP "7/b/", "/x.roa", 2000, 1);
    assert_true(choose(survey, 1000, UINT64_MAX, &cuts));
    assert_cuts(&cuts, TOP "3/a/", TOP "7/b/");
}

TEST(a_large_folder_stays_if_cutting_a_larger_one_is_enough)
{
    struct survey *survey = survey_new();
    struct cuts cuts;

    add(survey, TOP "large/", ".roa", 800, 1);
    add(survey, TOP "flood/", ".roa", 801, 1);
    assert_true(choose(survey, 1000, UINT64_MAX, &cuts));
    assert_cuts(&cuts, TOP "flood/", NULL);
}

TEST(each_limit_finds_its_own_culprit)
{
    struct survey *survey = bystanders();
    struct cuts cuts;

    add(survey, TOP "1/many/", ".roa", 2000, 1);
    add(survey, TOP "1/large/", ".roa", 2, 100000);
    assert_true(choose(survey, 1000, 10000, &cuts));
    assert_cuts(&cuts, TOP "1/many/", TOP "1/large/");
}

TEST(long_names_deep_folders_and_the_case_of_the_host_hide_nothing)
{
    char long_name[CUT_URI_MAX + 8] = "";

    memset(long_name, 'a', CUT_URI_MAX);
    memcpy(long_name + CUT_URI_MAX, "/x.roa", sizeof("/x.roa"));

    const char *const ends[] = {long_name, "///////////////////////////////x.roa", "/"};

    for (size_t i = 0; i < 3; i++) {
        struct survey *survey = bystanders();
        struct cuts cuts;

        add(survey, "RSYNC://Host/repo/1/flood/", ends[i], 2000, 1);
        assert_true(choose(survey, 1000, UINT64_MAX, &cuts));
        assert_cuts(&cuts, TOP "1/flood/", NULL);
        assert_true(cuts_cover(&cuts, "rsync://HOST/repo/1/flood/a/b.roa"));
        assert_false(cuts_cover(&cuts, TOP "1/flooded/b.roa"));
    }
}

TEST(with_too_many_folders_only_the_crowded_subtree_is_merged)
{
    struct survey *survey = bystanders();
    struct cuts cuts;

    add(survey, TOP "1/flood/", "/x.roa", SURVEY_FOLDERS_MAX, 1);
    assert_int_equal(survey_total(survey, MEASURE_OBJECTS), SURVEY_FOLDERS_MAX + 500);
    assert_true(choose(survey, SURVEY_FOLDERS_MAX, UINT64_MAX, &cuts));
    assert_cuts(&cuts, TOP "1/flood/", NULL);
}

TEST(a_repository_fails_if_no_few_folders_are_to_blame)
{
    struct survey *survey = survey_new();
    struct cuts cuts;

    add(survey, TOP, "/x.roa", 2000, 1);
    assert_false(choose(survey, 1000, UINT64_MAX, &cuts));
}

TEST(cuts_are_stored_and_reviewed_after_a_day_or_when_the_clock_goes_back)
{
    static struct repository_state saved, read;
    const struct fetch_settings settings = {.max_repository_objects = 1000};
    struct survey *survey = bystanders();
    struct buffer encoded = {0};

    add(survey, TOP, ".roa", 2000, 1);
    assert_true(choose(survey, 1000, UINT64_MAX, &saved.cuts));
    cuts_set_reviewed(&saved.cuts, &settings, 100);
    state_encode(&saved, &encoded);
    state_decode(buffer_bytes(&encoded), TRANSPORT_RRDP, &read);
    buffer_free(&encoded);
    assert_true(cuts_cover(&read.cuts, TOP "a.roa"));
    assert_false(cuts_cover(&read.cuts, TOP "1/a.roa"));
    assert_false(cuts_need_review(&read.cuts, &settings, 100 + 24 * 3600 - 1));
    assert_true(cuts_need_review(&read.cuts, &settings, 100 + 24 * 3600));
    assert_true(cuts_need_review(&read.cuts, &settings, 99));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(nothing_is_cut_at_the_limit),
        cmocka_unit_test(two_floods_spare_the_folders_beside_each),
        cmocka_unit_test(a_large_folder_stays_if_cutting_a_larger_one_is_enough),
        cmocka_unit_test(each_limit_finds_its_own_culprit),
        cmocka_unit_test(long_names_deep_folders_and_the_case_of_the_host_hide_nothing),
        cmocka_unit_test(with_too_many_folders_only_the_crowded_subtree_is_merged),
        cmocka_unit_test(a_repository_fails_if_no_few_folders_are_to_blame),
        cmocka_unit_test(cuts_are_stored_and_reviewed_after_a_day_or_when_the_clock_goes_back),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
