#include "validator/fetch/overspending.h"

#include "common/clock.h"

static bool choose_cuts(struct job *job, const struct whole_transfer *transfer, struct error *error)
{
    const struct fetch_settings *settings = job->settings;
    struct survey_limit limits[MEASURES] = {
        [MEASURE_OBJECTS] = {.most = settings->max_repository_objects},
        [MEASURE_SIZE] = {.most = settings->max_inflated_size},
        [MEASURE_URIS_SIZE] = {.most = UINT64_MAX},
    };
    struct survey *survey = survey_new();

    if (!survey)
        return fail_memory(error);
    job_describe_object_limit(job, &limits[MEASURE_OBJECTS].reason);
    job_describe_size_limit(job, &limits[MEASURE_SIZE].reason);

    bool chosen = transfer->count(job, transfer->context, survey, limits, error) &&
                  survey_choose_cuts(survey, limits, &job->state.cuts, error);

    survey_free(survey);
    if (chosen)
        cuts_set_reviewed(&job->state.cuts, settings, clock_wall());
    return chosen;
}

bool take_within_limits(struct job *job, const struct whole_transfer *transfer, struct error *error)
{
    struct error limit = {""};

    job->over_limit = job->is_surveyed = false;
    if (job->state.cuts.count == 0) {
        if (transfer->take(job, transfer->context, error))
            return true;
        if (!job->over_limit)
            return false;
        limit = *error;
    }
    if (!choose_cuts(job, transfer, error))
        return limit.text[0] && !strstr(limit.text, error->text)
                   ? fail_within(error, "%s; while looking for the folders that cause that",
                                 limit.text)
                   : false;
    job->is_surveyed = true;
    return transfer->take(job, transfer->context, error);
}
