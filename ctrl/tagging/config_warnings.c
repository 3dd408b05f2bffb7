#include "ctrl/tagging/config_warnings.h"

#include "common/array.h"
#include "common/log.h"
#include "ctrl/tagging/policy_options.h"

enum idle_setting {
    WITHDRAWAL_WHILE_OBSERVING,
    POLICY_WHILE_BYPASSING,
    NO_TAG_WITHOUT_WITHDRAWAL,
    PATH_TAG_WITHOUT_TAGS,
    COMMUNITIES_WITHOUT_THEIR_MODE,
    PATH_COMMUNITIES_WITHOUT_TAGS,
    ROLE_WITHOUT_ASPA,
    EXPORT_LOG_WITHOUT_LOG,
    IDLE_SETTINGS
};

static const char *const warnings[IDLE_SETTINGS] = {
    [WITHDRAWAL_WHILE_OBSERVING] =
        "withdraw has no effect with mode = observe, which changes no byte",
    [POLICY_WHILE_BYPASSING] =
        "the section's other policy settings have no effect with mode = bypass",
    [NO_TAG_WITHOUT_WITHDRAWAL] =
        "invalid = tag has no effect with mode = no-tag, so invalid routes "
        "pass unmarked; set invalid = withdraw",
    [PATH_TAG_WITHOUT_TAGS] = "aspa = tag has no effect with mode = no-tag, so invalid paths pass "
                              "unmarked; set aspa = withdraw",
    [COMMUNITIES_WITHOUT_THEIR_MODE] =
        "large-communities has no effect on tagging without mode = large-community",
    [PATH_COMMUNITIES_WITHOUT_TAGS] =
        "aspa-communities has no effect on tagging without aspa = tag",
    [ROLE_WITHOUT_ASPA] = "role has no effect with aspa = off",
    [EXPORT_LOG_WITHOUT_LOG] = "export-invalid = log has no effect without invalid-log",
};

/* What a bypassed neighbour only inherits is not its own mistake. */
static bool differs_but_for_mode(const struct tagger_policy *policy,
                                 const struct tagger_policy *inherited)
{
    struct tagger_policy same_mode = *inherited;

    same_mode.mode = policy->mode;
    return !tagger_policy_equal(policy, &same_mode);
}

/* `unset` is the policy with every key at its default. */
static void find_idle_settings(const struct inline_config *config,
                               const struct tagger_policy *policy,
                               const struct tagger_policy *unset, bool idle[IDLE_SETTINGS])
{
    bool no_tag = policy->mode == TAGGER_MODE_NO_TAG;

    if (policy->mode == TAGGER_MODE_BYPASS) {
        idle[POLICY_WHILE_BYPASSING] = differs_but_for_mode(policy, &config->defaults.policy);
        return;
    }
    idle[WITHDRAWAL_WHILE_OBSERVING] =
        policy->mode == TAGGER_MODE_OBSERVE &&
        (policy->invalid == TAGGER_INVALID_WITHDRAW || policy->aspa == TAGGER_ASPA_WITHDRAW ||
         policy->export_invalid == TAGGER_EXPORT_WITHDRAW);
    idle[NO_TAG_WITHOUT_WITHDRAWAL] = no_tag && policy->invalid == TAGGER_INVALID_TAG;
    idle[PATH_TAG_WITHOUT_TAGS] = no_tag && policy->aspa == TAGGER_ASPA_TAG;
    /* With no-tag, both lists still say which arriving communities are removed. */
    idle[COMMUNITIES_WITHOUT_THEIR_MODE] =
        policy->mode == TAGGER_MODE_COMMUNITY &&
        memcmp(policy->origin_communities, unset->origin_communities,
               sizeof(unset->origin_communities)) != 0;
    idle[PATH_COMMUNITIES_WITHOUT_TAGS] = !no_tag && policy->aspa != TAGGER_ASPA_TAG &&
                                          memcmp(policy->path_communities, unset->path_communities,
                                                 sizeof(unset->path_communities)) != 0;
    idle[ROLE_WITHOUT_ASPA] = policy->aspa == TAGGER_ASPA_OFF && policy->role != TAGGER_ROLE_AUTO;
    idle[EXPORT_LOG_WITHOUT_LOG] =
        policy->export_invalid == TAGGER_EXPORT_LOG && !config->invalid_log.path;
}

void inline_config_warn(const struct inline_config *config)
{
    const struct neighbour *neighbours =
        config->neighbour_count ? config->neighbours : &config->defaults;
    const struct neighbour *first[IDLE_SETTINGS] = {0};
    size_t counts[IDLE_SETTINGS] = {0};
    struct tagger_policy unset = {0};
    const struct option_group groups[] = {
        {policy_options, &unset}, {path_policy_options, &unset}, {0}};
    struct error text;

    options_set_defaults(groups, &text);
    for (size_t i = 0; i < max_size(config->neighbour_count, 1); i++) {
        bool idle[IDLE_SETTINGS] = {0};

        find_idle_settings(config, &neighbours[i].policy, &unset, idle);
        for (size_t kind = 0; kind < IDLE_SETTINGS; kind++)
            if (idle[kind] && counts[kind]++ == 0)
                first[kind] = &neighbours[i];
    }
    for (size_t kind = 0; kind < IDLE_SETTINGS; kind++) {
        if (!first[kind])
            continue;
        error_set(&text, "%s", warnings[kind]);
        inline_config_blame(config, first[kind], &text);
        if (counts[kind] > 1)
            log_warning("%s (%zu neighbours in all)", text.text, counts[kind]);
        else
            log_warning("%s", text.text);
    }
}
