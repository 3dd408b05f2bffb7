#include "validator/walk/check_object.h"

#include "common/text.h"
#include "validator/object/ghostbusters.h"

/* Real URIs are shorter. This much of one takes the memory of that many VRPs. */
enum {
    LONG_URI_SIZE = 256,
    PAYLOADS_PER_LONG_URI = 4
};

/* A file that is being checked. */
struct object_check {
    const struct issuer *issuer;
    struct bytes content;
    struct verifier *verifier;
    struct check_result result;
    struct object_report report;
    uint8_t serial[SERIAL_SIZE_MAX];
    struct buffer *cached;
    struct object_reports *reports;
    uint64_t payloads;
};

bool check_reject(struct check_result *result, enum cause cause)
{
    struct error no_memory;

    fail_memory(&no_memory);
    if (text_ends_with(result->error.text, no_memory.text))
        window_invalidate(&result->window);
    result->cause = cause;
    result->trimmed = false;
    return false;
}

bool check_signatures(const struct issuer *issuer, const struct signed_object *object,
                      struct verifier *verifier, struct check_result *result)
{
    if (!certificate_check_issuer(&object->ee, &issuer->parsed->certificate, &result->error))
        return check_reject(result, CAUSE_WRONG_ISSUER);
    if (!result->verified)
        result->verified =
            signed_object_verify(object, issuer->parsed->key, verifier, &result->error);
    return result->verified || check_reject(result, CAUSE_BAD_SIGNATURE);
}

/* RFC 8360 4.2.4.4 keeps an overclaiming certificate, but 4.2.6 not a router's. */
static bool may_be_trimmed(const struct issuer *issuer, const struct certificate *certificate)
{
    enum resource_policy policy = issuer->settings->policy;

    return certificate->kind != CERTIFICATE_ROUTER &&
           (policy == POLICY_RECONSIDERED ||
            (policy == POLICY_BY_CERTIFICATE && certificate->reconsidered));
}

bool check_certificate_status(const struct issuer *issuer, const struct certificate *certificate,
                              struct check_result *result)
{
    struct error *error = &result->error;

    window_observe(&result->window, issuer->now, certificate->not_before, certificate->not_after);
    if (!certificate_check_crl_uri(certificate, issuer->crl_uri, error))
        return check_reject(result, CAUSE_WRONG_ISSUER);
    if (!crl_check_serial(issuer->crl, certificate->serial, error))
        return check_reject(result, CAUSE_REVOKED);
    if (!certificate_check_time(certificate, issuer->now, error))
        return check_reject(result, issuer->now < certificate->not_before ? CAUSE_NOT_YET_VALID
                                                                          : CAUSE_EXPIRED);
    result->trimmed = !certificate_check_resources(certificate, &issuer->parsed->verified, error);
    if (result->trimmed && !may_be_trimmed(issuer, certificate))
        return check_reject(result, CAUSE_OVERCLAIM);
    return certificate->kind == CERTIFICATE_CA ||
           constraints_check(issuer->constraints, certificate, error) ||
           check_reject(result, CAUSE_CONSTRAINED);
}

static void describe(struct object_check *check, const struct certificate *certificate)
{
    if (certificate->serial.size && certificate->serial.size <= sizeof(check->serial)) {
        memcpy(check->serial, certificate->serial.data, certificate->serial.size);
        check->report.serial = bytes_of(check->serial, certificate->serial.size);
    }
    check->report.not_before = certificate->not_before;
    check->report.not_after = certificate->not_after;
}

static bool check_signed_object(struct object_check *check, const struct signed_object *object)
{
    describe(check, &object->ee);
    return check_signatures(check->issuer, object, check->verifier, &check->result) &&
           check_certificate_status(check->issuer, &object->ee, &check->result);
}

static void check_roa(struct object_check *check)
{
    const struct issuer *issuer = check->issuer;
    struct check_result *result = &check->result;
    struct roa roa;

    if (!roa_parse(check->content, issuer->settings->waivers, &roa, &result->error)) {
        check_reject(result, CAUSE_MALFORMED);
        return;
    }
    if (check_signed_object(check, &roa.object) &&
        (roa_check_resources(&roa, &issuer->parsed->verified, &result->error) ||
         check_reject(result, CAUSE_OVERCLAIM))) {
        cache_vrps(&roa, check->cached);
        check->reports->counts.roas++;
        check->reports->counts.vrps += (uint32_t)roa.prefix_count;
        check->reports->as0_vrps += roa.asn == 0 ? (uint32_t)roa.prefix_count : 0;
        check->payloads = roa.prefix_count;
    }
    roa_free(&roa);
}

static void check_aspa(struct object_check *check)
{
    const struct issuer *issuer = check->issuer;
    struct check_result *result = &check->result;
    struct aspa_object aspa;

    if (!aspa_parse(check->content, issuer->settings->waivers, &aspa, &result->error)) {
        check_reject(result, CAUSE_MALFORMED);
        return;
    }
    if (check_signed_object(check, &aspa.object) &&
        (aspa_check_resources(&aspa, &issuer->parsed->verified, &result->error) ||
         check_reject(result, CAUSE_OVERCLAIM))) {
        cache_aspa(&aspa, check->cached);
        check->reports->counts.aspas++;
        check->payloads = aspa.provider_count;
    }
    aspa_free(&aspa);
}

static void check_ghostbusters(struct object_check *check)
{
    struct check_result *result = &check->result;
    struct ghostbusters record;

    if (!ghostbusters_parse(check->content, check->issuer->settings->waivers, &record,
                            &result->error)) {
        check_reject(result, CAUSE_MALFORMED);
        return;
    }
    if (check_signed_object(check, &record.object)) {
        cache_contact(record.contact, check->cached);
        check->reports->counts.ghostbusters++;
    }
    ghostbusters_free(&record);
}

static bool check_issued_certificate(struct object_check *check,
                                     const struct certificate *certificate)
{
    const struct parsed_ca *issuer = check->issuer->parsed;
    struct check_result *result = &check->result;

    describe(check, certificate);
    if (certificate->kind != CERTIFICATE_CA && certificate->kind != CERTIFICATE_ROUTER) {
        error_set(&result->error,
                  "%s where a CA or router certificate of this CA belongs (RFC 6481 2.2)",
                  certificate_kind_name(certificate->kind));
        return check_reject(result, CAUSE_MALFORMED);
    }
    if (!certificate_check_issuer(certificate, &issuer->certificate, &result->error))
        return check_reject(result, CAUSE_WRONG_ISSUER);
    if (!result->verified)
        result->verified =
            certificate_verify(certificate, issuer->key, check->verifier, &result->error);
    if (!result->verified)
        return check_reject(result, CAUSE_BAD_SIGNATURE);
    return check_certificate_status(check->issuer, certificate, result);
}

static void accept_router(struct object_check *check, const struct certificate *router)
{
    const struct resource_list *numbers = &router->resources.of[RESOURCE_AS];
    resource_number count = 0;

    for (size_t i = 0; i < numbers->count; i++)
        count += numbers->ranges[i].last - numbers->ranges[i].first + 1;
    if (count > ROUTER_AS_NUMBERS_MAX) {
        error_set(&check->result.error, "a router certificate for more than %d AS numbers",
                  ROUTER_AS_NUMBERS_MAX);
        check_reject(&check->result, CAUSE_LIMIT);
        return;
    }
    cache_router_keys(router, check->cached);
    check->reports->counts.router_certificates++;
    check->reports->counts.router_keys += (uint32_t)count;
    check->payloads = (uint64_t)count;
}

static void check_certificate(struct object_check *check)
{
    struct certificate certificate;

    if (!certificate_parse(check->content, &certificate, &check->result.error)) {
        check_reject(&check->result, CAUSE_MALFORMED);
        return;
    }
    if (check_issued_certificate(check, &certificate)) {
        if (certificate.kind == CERTIFICATE_ROUTER) {
            accept_router(check, &certificate);
        } else {
            cache_delegation(&certificate, check->result.trimmed, check->cached);
            check->reports->counts.cas++;
        }
    }
    certificate_free(&certificate);
}

static void check_by_type(struct object_check *check)
{
    switch (check->report.type) {
    case OBJECT_CERTIFICATE:
        check_certificate(check);
        break;
    case OBJECT_ROA:
        check_roa(check);
        break;
    case OBJECT_ASPA:
        check_aspa(check);
        break;
    case OBJECT_GHOSTBUSTERS:
        check_ghostbusters(check);
        break;
    default:
        error_set(&check->result.error, "%s",
                  check->report.type == OBJECT_CRL
                      ? "not the CRL that the manifest's certificate names"
                      : "not a type of file that is validated");
        check_reject(&check->result, CAUSE_UNKNOWN_TYPE);
    }
}

void check_object(const struct issuer *issuer, struct object_report file, struct bytes content,
                  struct pool_worker *worker, struct object_reports *reports)
{
    struct object_check check = {
        .issuer = issuer,
        .content = content,
        .verifier = worker->verifier,
        .result = {.verified = file.verified, .window = reports->window},
        .report = file,
        .cached = &worker->scratch,
        .reports = reports,
    };
    const struct check_result *result = &check.result;

    check.cached->size = 0;
    check_by_type(&check);
    if (check.payloads) {
        /* The payloads keep their object's URI, which is as long as the CRL's but for the name. */
        check.payloads += issuer->crl_uri.size / LONG_URI_SIZE * PAYLOADS_PER_LONG_URI;
        reports->cost.payloads += check.payloads;
        if (!payload_room_take(issuer->room, check.payloads))
            check.cached->size = 0;
    }
    check.report.cause = result->cause;
    check.report.verified = result->verified;
    check.report.trimmed = result->trimmed;
    check.report.message = result->cause || result->trimmed ? result->error.text : "";
    check.report.cached = buffer_bytes(check.cached);
    object_report_encode(&check.report, &reports->objects);
    reports->objects.failed |= check.cached->failed;
    reports->window = result->window;
    reports->counts.trimmed += result->trimmed;
    if (result->cause == CAUSE_UNKNOWN_TYPE)
        reports->counts.ignored++;
    else if (result->cause)
        reports->counts.rejected++;
}
