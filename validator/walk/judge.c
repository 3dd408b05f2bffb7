#include "validator/walk/judge.h"

#include "common/text.h"
#include "validator/object/ghostbusters.h"

/* A file that is being judged. */
struct trial {
    const struct issuer *issuer;
    struct bytes content;
    struct verifier *verifier;
    struct verdict verdict;
    struct object_report report;
    uint8_t serial[SERIAL_SIZE_MAX];
    struct buffer *yield;
    struct object_counts *counts;
};

bool verdict_reject(struct verdict *verdict, enum cause cause)
{
    struct error no_memory;

    fail_memory(&no_memory);
    if (text_ends_with(verdict->error.text, no_memory.text))
        window_spoil(&verdict->window);
    verdict->cause = cause;
    verdict->trimmed = false;
    return false;
}

bool judge_origin(const struct issuer *issuer, const struct signed_object *object,
                  struct verifier *verifier, struct verdict *verdict)
{
    if (!certificate_check_issuer(&object->ee, &issuer->credentials->certificate, &verdict->error))
        return verdict_reject(verdict, CAUSE_WRONG_ISSUER);
    if (!verdict->verified)
        verdict->verified =
            signed_object_verify(object, issuer->credentials->key, verifier, &verdict->error);
    return verdict->verified || verdict_reject(verdict, CAUSE_BAD_SIGNATURE);
}

/* RFC 8360 4.2.4.4 keeps an overclaiming certificate, but 4.2.6 not a router's. */
static bool may_be_trimmed(const struct issuer *issuer, const struct certificate *certificate)
{
    enum resource_policy policy = issuer->settings->policy;

    return certificate->kind != CERTIFICATE_ROUTER &&
           (policy == POLICY_RECONSIDERED ||
            (policy == POLICY_BY_CERTIFICATE && certificate->reconsidered));
}

bool judge_standing(const struct issuer *issuer, const struct certificate *certificate,
                    struct verdict *verdict)
{
    struct error *error = &verdict->error;

    window_observe(&verdict->window, issuer->now, certificate->not_before, certificate->not_after);
    if (!certificate_check_crl_uri(certificate, issuer->crl_uri, error))
        return verdict_reject(verdict, CAUSE_WRONG_ISSUER);
    if (!crl_check_serial(issuer->crl, certificate->serial, error))
        return verdict_reject(verdict, CAUSE_REVOKED);
    if (!certificate_check_time(certificate, issuer->now, error))
        return verdict_reject(verdict, issuer->now < certificate->not_before ? CAUSE_NOT_YET_VALID
                                                                             : CAUSE_EXPIRED);
    verdict->trimmed =
        !certificate_check_resources(certificate, &issuer->credentials->verified, error);
    if (verdict->trimmed && !may_be_trimmed(issuer, certificate))
        return verdict_reject(verdict, CAUSE_OVERCLAIM);
    return certificate->kind == CERTIFICATE_CA ||
           constraints_check(issuer->constraints, certificate, error) ||
           verdict_reject(verdict, CAUSE_CONSTRAINED);
}

static void describe(struct trial *trial, const struct certificate *certificate)
{
    if (certificate->serial.size && certificate->serial.size <= sizeof(trial->serial)) {
        memcpy(trial->serial, certificate->serial.data, certificate->serial.size);
        trial->report.serial = bytes_of(trial->serial, certificate->serial.size);
    }
    trial->report.not_before = certificate->not_before;
    trial->report.not_after = certificate->not_after;
}

static bool judge_signed_object(struct trial *trial, const struct signed_object *object)
{
    describe(trial, &object->ee);
    return judge_origin(trial->issuer, object, trial->verifier, &trial->verdict) &&
           judge_standing(trial->issuer, &object->ee, &trial->verdict);
}

static void judge_roa(struct trial *trial)
{
    const struct issuer *issuer = trial->issuer;
    struct verdict *verdict = &trial->verdict;
    struct roa roa;

    if (!roa_parse(trial->content, issuer->settings->waivers, &roa, &verdict->error)) {
        verdict_reject(verdict, CAUSE_MALFORMED);
        return;
    }
    if (judge_signed_object(trial, &roa.object) &&
        (roa_check_resources(&roa, &issuer->credentials->verified, &verdict->error) ||
         verdict_reject(verdict, CAUSE_OVERCLAIM))) {
        yield_vrps(&roa, trial->yield);
        trial->counts->roas++;
        trial->counts->vrps += (uint32_t)roa.prefix_count;
    }
    roa_free(&roa);
}

static void judge_aspa(struct trial *trial)
{
    const struct issuer *issuer = trial->issuer;
    struct verdict *verdict = &trial->verdict;
    struct aspa_object aspa;

    if (!aspa_parse(trial->content, issuer->settings->waivers, &aspa, &verdict->error)) {
        verdict_reject(verdict, CAUSE_MALFORMED);
        return;
    }
    if (judge_signed_object(trial, &aspa.object) &&
        (aspa_check_resources(&aspa, &issuer->credentials->verified, &verdict->error) ||
         verdict_reject(verdict, CAUSE_OVERCLAIM))) {
        yield_aspa(&aspa, trial->yield);
        trial->counts->aspas++;
    }
    aspa_free(&aspa);
}

static void judge_ghostbusters(struct trial *trial)
{
    struct verdict *verdict = &trial->verdict;
    struct ghostbusters record;

    if (!ghostbusters_parse(trial->content, trial->issuer->settings->waivers, &record,
                            &verdict->error)) {
        verdict_reject(verdict, CAUSE_MALFORMED);
        return;
    }
    if (judge_signed_object(trial, &record.object)) {
        yield_contact(record.contact, trial->yield);
        trial->counts->ghostbusters++;
    }
    ghostbusters_free(&record);
}

static bool judge_bare_certificate(struct trial *trial, const struct certificate *certificate)
{
    const struct credentials *issuer = trial->issuer->credentials;
    struct verdict *verdict = &trial->verdict;

    describe(trial, certificate);
    if (certificate->kind != CERTIFICATE_CA && certificate->kind != CERTIFICATE_ROUTER) {
        error_set(&verdict->error,
                  "%s where a CA or router certificate of this CA belongs (RFC 6481 2.2)",
                  certificate_kind_name(certificate->kind));
        return verdict_reject(verdict, CAUSE_MALFORMED);
    }
    if (!certificate_check_issuer(certificate, &issuer->certificate, &verdict->error))
        return verdict_reject(verdict, CAUSE_WRONG_ISSUER);
    if (!verdict->verified)
        verdict->verified =
            certificate_verify(certificate, issuer->key, trial->verifier, &verdict->error);
    if (!verdict->verified)
        return verdict_reject(verdict, CAUSE_BAD_SIGNATURE);
    return judge_standing(trial->issuer, certificate, verdict);
}

static void accept_router(struct trial *trial, const struct certificate *router)
{
    const struct resource_list *numbers = &router->resources.of[RESOURCE_AS];
    resource_number count = 0;

    for (size_t i = 0; i < numbers->count; i++)
        count += numbers->ranges[i].last - numbers->ranges[i].first + 1;
    if (count > ROUTER_AS_NUMBERS_MAX) {
        error_set(&trial->verdict.error, "a router certificate for more than %d AS numbers",
                  ROUTER_AS_NUMBERS_MAX);
        verdict_reject(&trial->verdict, CAUSE_LIMIT);
        return;
    }
    yield_router_keys(router, trial->yield);
    trial->counts->router_certificates++;
    trial->counts->router_keys += (uint32_t)count;
}

static void judge_certificate(struct trial *trial)
{
    struct certificate certificate;

    if (!certificate_parse(trial->content, &certificate, &trial->verdict.error)) {
        verdict_reject(&trial->verdict, CAUSE_MALFORMED);
        return;
    }
    if (judge_bare_certificate(trial, &certificate)) {
        if (certificate.kind == CERTIFICATE_ROUTER) {
            accept_router(trial, &certificate);
        } else {
            yield_delegation(&certificate, trial->verdict.trimmed, trial->yield);
            trial->counts->cas++;
        }
    }
    certificate_free(&certificate);
}

static void judge_by_type(struct trial *trial)
{
    switch (trial->report.type) {
    case OBJECT_CERTIFICATE:
        judge_certificate(trial);
        break;
    case OBJECT_ROA:
        judge_roa(trial);
        break;
    case OBJECT_ASPA:
        judge_aspa(trial);
        break;
    case OBJECT_GHOSTBUSTERS:
        judge_ghostbusters(trial);
        break;
    default:
        error_set(&trial->verdict.error, "%s",
                  trial->report.type == OBJECT_CRL
                      ? "not the CRL that the manifest's certificate names"
                      : "not a type of file that is validated");
        verdict_reject(&trial->verdict, CAUSE_UNKNOWN_TYPE);
    }
}

void judge_file(const struct issuer *issuer, struct object_report file, struct bytes content,
                struct worker *worker, struct findings *findings)
{
    struct trial trial = {
        .issuer = issuer,
        .content = content,
        .verifier = worker->verifier,
        .verdict = {.verified = file.verified, .window = findings->window},
        .report = file,
        .yield = &worker->scratch,
        .counts = &findings->counts,
    };
    const struct verdict *verdict = &trial.verdict;

    trial.yield->size = 0;
    judge_by_type(&trial);
    trial.report.cause = verdict->cause;
    trial.report.verified = verdict->verified;
    trial.report.trimmed = verdict->trimmed;
    trial.report.message = verdict->cause || verdict->trimmed ? verdict->error.text : "";
    trial.report.yield = buffer_bytes(trial.yield);
    object_report_encode(&trial.report, &findings->objects);
    findings->objects.failed |= trial.yield->failed;
    findings->window = verdict->window;
    findings->counts.trimmed += verdict->trimmed;
    if (verdict->cause == CAUSE_UNKNOWN_TYPE)
        findings->counts.ignored++;
    else if (verdict->cause)
        findings->counts.rejected++;
}
