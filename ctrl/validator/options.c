#include "ctrl/validator/options.h"

#include "ctrl/cli/command.h"
#include "ctrl/validator/waivers.h"

static bool option_policy(void *field, const char *text, struct error *error)
{
    static const char *const names[] = {[POLICY_BY_CERTIFICATE] = "by-certificate",
                                        [POLICY_STRICT] = "strict",
                                        [POLICY_RECONSIDERED] = "reconsidered",
                                        NULL};
    unsigned index;

    if (!option_choose(names, text, &index, error))
        return false;
    *(enum resource_policy *)field = index;
    return true;
}

static bool option_hash_engine(void *field, const char *text, struct error *error)
{
    static const char *const names[] = {[HASH_ENGINE_AUTO] = "auto",
                                        [HASH_ENGINE_OPENSSL] = "openssl",
                                        [HASH_ENGINE_IPSEC_MB] = "ipsec-mb",
                                        NULL};
    unsigned index;

    if (!option_choose(names, text, &index, error))
        return false;
    if (index == HASH_ENGINE_IPSEC_MB && !HAVE_IPSEC_MB)
        return fail(error, "this build has no ipsec-mb");
    *(enum hash_engine *)field = index;
    return true;
}

#define SETTING(name) offsetof(struct validator_options, settings.name)

const struct option_spec validator_option_specs[] = {
    {"tal", "FILE|DIR...", option_string_list, offsetof(struct validator_options, tals),
     "a trust anchor locator, or a folder of them; may be repeated", NULL},
    {"default-tal-dir", "DIR", option_string, SETTING(tal_folder),
     "where the TALs are if --tal is not given", DEFAULT_TAL_FOLDER},
    {"store", "DIR", option_path_to_write, SETTING(store), "the local cache", DEFAULT_STORE},
    {"time", "RFC3339", option_time, offsetof(struct validator_options, time),
     "validate as of that moment instead of now", NULL},
    {"policy", "POLICY", option_policy, SETTING(policy),
     "for resources beyond the issuer's: by-certificate, strict or reconsidered", "by-certificate"},
    {"waive", "RULE", option_waiver, SETTING(waivers),
     "accept old objects that break signing-time or roa-as-resources; may be repeated", NULL},
    {"threads", "COUNT", option_u32, SETTING(threads), "that validate; 0 is one for each core",
     "0"},
    {"hash-engine", "NAME", option_hash_engine, SETTING(hash_engine),
     "for fetched objects: auto, openssl or ipsec-mb", "auto"},
    {"max-depth", "COUNT", option_u32, SETTING(max_depth), "of CAs below a trust anchor", "32"},
    {"max-cas", "COUNT", option_u32, SETTING(max_cas), "that one repository may certify", "250000"},
    {"max-ca-objects", "COUNT", option_u32, SETTING(max_objects),
     "of the CAs that one repository certifies in any one repository", "2000000"},
    {"max-anchor-objects", "COUNT", option_u32, SETTING(max_anchor_objects),
     "in the whole tree of one trust anchor", "10000000"},
    {"max-anchor-vrps", "COUNT", option_u32, SETTING(max_anchor_vrps),
     "of one trust anchor, with its router keys and ASPA providers", "2000000"},
    {"max-fetch-wait", "DURATION", option_duration, SETTING(max_fetch_wait),
     "after which a run goes on with what the store has", "1h"},
    {"new-repository-wait", "DURATION", option_duration, SETTING(new_repository_wait),
     "how long a run waits for a new CA whose issuer has changed its ROAs for it", "10s"},
    {"store-retention", "DURATION", option_duration, SETTING(retention),
     "how long the store keeps what is not in use", "7d"},
    {0},
};

const struct validator_settings *validator_options_settings(struct validator_options *options)
{
    options->settings.tals = options->tals.items;
    options->settings.tal_count = options->tals.count;
    options->settings.time_stands_still = options->time != 0;
    return &options->settings;
}
