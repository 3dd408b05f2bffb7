#include "ctrl/cmd/inspect/any_object.h"

#include "common/text.h"
#include "validator/object/der.h"

/* A certificate's signed part starts with its tagged version, and a CRL's with a plain one. */
static enum object_type detect_by_content(struct bytes content)
{
    struct error ignored;
    struct der file = der_over(content, "", &ignored), outer, signed_part;
    struct signed_object wrapper;

    if (!der_next_is(&file, DER_SEQUENCE))
        return content.size && memmem(content.data, content.size, "://", 3) ? OBJECT_TAL
                                                                            : OBJECT_UNKNOWN;
    if (der_enter(&file, DER_SEQUENCE, "", &outer) &&
        der_enter(&outer, DER_SEQUENCE, "", &signed_part))
        return der_next_is(&signed_part, DER_EXPLICIT + 0) ? OBJECT_CERTIFICATE : OBJECT_CRL;
    signed_object_parse(content, OBJECT_UNKNOWN, WAIVE_ALL, &wrapper, &ignored);
    signed_object_free(&wrapper);
    return wrapper.type;
}

enum object_type any_object_detect(const char *name, struct bytes content)
{
    enum object_type type = object_type_of(bytes_of_string(name));

    if (text_ends_with_any_case(name, ".tal"))
        return OBJECT_TAL;
    return type == OBJECT_UNKNOWN ? detect_by_content(content) : type;
}

bool any_object_parse(enum object_type type, struct bytes content, unsigned waivers,
                      struct any_object *object, struct error *error)
{
    object->type = type;
    switch (type) {
    case OBJECT_CERTIFICATE:
        return certificate_parse(content, &object->certificate, error);
    case OBJECT_CRL:
        return crl_parse(content, &object->crl, error);
    case OBJECT_TAL:
        return tal_parse(content, &object->tal, error);
    case OBJECT_MANIFEST:
        return manifest_parse(content, waivers, &object->manifest, error);
    case OBJECT_ROA:
        return roa_parse(content, waivers, &object->roa, error);
    case OBJECT_ASPA:
        return aspa_parse(content, waivers, &object->aspa, error);
    case OBJECT_GHOSTBUSTERS:
        return ghostbusters_parse(content, waivers, &object->ghostbusters, error);
    case OBJECT_UNKNOWN:
        break;
    }
    return signed_object_parse(content, OBJECT_UNKNOWN, waivers, &object->wrapper, error);
}

void any_object_free(struct any_object *object)
{
    switch (object->type) {
    case OBJECT_CERTIFICATE:
        certificate_free(&object->certificate);
        break;
    case OBJECT_CRL:
        crl_free(&object->crl);
        break;
    case OBJECT_TAL:
        tal_free(&object->tal);
        break;
    case OBJECT_MANIFEST:
        manifest_free(&object->manifest);
        break;
    case OBJECT_ROA:
        roa_free(&object->roa);
        break;
    case OBJECT_ASPA:
        aspa_free(&object->aspa);
        break;
    case OBJECT_GHOSTBUSTERS:
        ghostbusters_free(&object->ghostbusters);
        break;
    case OBJECT_UNKNOWN:
        signed_object_free(&object->wrapper);
        break;
    }
}

struct examiner {
    const struct certificate *issuer; /* NULL if it is not known, like its key */
    struct public_key *key;
    struct verifier *verifier;
    int64_t now;
};

/* What the issuer inherits is not known here, and passes. */
static bool check_resources(const struct certificate *certificate, const struct certificate *issuer,
                            struct error *error)
{
    struct resources held = issuer->resources;

    for (enum resource_kind kind = 0; kind < RESOURCE_KINDS; kind++)
        if (held.of[kind].inherit)
            held.of[kind] = certificate->resources.of[kind];
    return certificate_check_resources(certificate, &held, error);
}

static bool check_certificate(const struct certificate *certificate,
                              const struct examiner *examiner, struct error *error)
{
    const struct certificate *issuer = examiner->issuer;
    bool is_own_issuer = issuer && certificate->kind == CERTIFICATE_TRUST_ANCHOR &&
                         bytes_equal(certificate->spki, issuer->spki);

    if (issuer && !is_own_issuer &&
        !(certificate_check_issuer(certificate, issuer, error) &&
          check_resources(certificate, issuer, error)))
        return false;
    return (!issuer || certificate_verify(certificate, examiner->key, examiner->verifier, error)) &&
           certificate_check_time(certificate, examiner->now, error);
}

static bool check_crl(const struct crl *crl, const struct examiner *examiner, struct error *error)
{
    if (examiner->issuer && !(crl_check_issuer(crl, examiner->issuer, error) &&
                              crl_verify(crl, examiner->key, examiner->verifier, error)))
        return false;
    return crl_check_time(crl, examiner->now, error);
}

static bool examine(const struct any_object *object, const struct examiner *examiner,
                    struct error *error)
{
    if (object->type == OBJECT_TAL)
        return !examiner->issuer || tal_check_certificate(&object->tal, examiner->issuer, error);
    if (object->type == OBJECT_CERTIFICATE)
        return check_certificate(&object->certificate, examiner, error);
    if (object->type == OBJECT_CRL)
        return check_crl(&object->crl, examiner, error);
    return signed_object_verify_content(&object->wrapper, examiner->verifier, error) &&
           check_certificate(&object->wrapper.ee, examiner, error) &&
           (object->type != OBJECT_MANIFEST ||
            manifest_check_time(&object->manifest, examiner->now, error));
}

bool any_object_check(const struct any_object *object, const struct certificate *issuer,
                      int64_t now, struct error *error)
{
    if (!issuer && object->type == OBJECT_CERTIFICATE &&
        object->certificate.kind == CERTIFICATE_TRUST_ANCHOR)
        issuer = &object->certificate;

    struct examiner examiner = {
        .issuer = issuer, .verifier = verifier_new(RSA_ENGINE_AUTO), .now = now};
    bool ready = examiner.verifier &&
                 (!issuer || (examiner.key = public_key_new(examiner.verifier, issuer->modulus)));
    bool sound = ready ? examine(object, &examiner, error) : fail_memory(error);

    public_key_free(examiner.key);
    verifier_free(examiner.verifier);
    return sound;
}
