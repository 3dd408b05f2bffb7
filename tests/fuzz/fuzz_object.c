/*
 * An RPKI object of any type, which its issuer's certificate may follow. Whatever parses is checked
 * and described. A waiver may only let more objects pass.
 */
#include "ctrl/cmd/inspect/describe.h"
#include "tests/fuzz/fuzz.h"
#include "validator/object/der.h"

#include <stdio.h>

#define ELSEWHERE "rsync://rpki.example.net/repo/ca/cb.crl"

static void describe(const struct any_object *object, bool is_json)
{
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    struct document document = document_begin(out, is_json);

    describe_object(&document, object);
    document_end(&document);
    fclose(out);
    if (is_json)
        require_json(bytes_of(text, size));
    free(text);
}

/* What is claimed falls into a verified part and an excess (RFC 8360 4.2.4.4). */
static void check_certificate(const struct certificate *certificate, const struct resources *held)
{
    struct resources verified, excess;
    struct error error;

    certificate_check_crl_uri(certificate, bytes_of_string(ELSEWHERE), &error);
    if (resources_inherit(held))
        return;
    require(resources_intersect(&certificate->resources, held, &verified));
    require(resources_subtract(&certificate->resources, held, &excess));
    require(resources_contain(held, &verified));
    require(resources_empty(&excess) == resources_contain(held, &certificate->resources));
    resources_free(&verified);
    resources_free(&excess);
}

/* What only a walk of the tree asks of an object. */
static void check_in_tree(const struct any_object *object, const struct certificate *issuer)
{
    const struct crl *crl = &object->crl;
    struct error error;

    switch (object->type) {
    case OBJECT_TAL:
        return;
    case OBJECT_CRL:
        for (size_t i = 0; i < crl->revoked_count; i++)
            require(!crl_check_serial(crl, crl->revoked[i].serial, &error));
        return;
    case OBJECT_CERTIFICATE:
        check_certificate(&object->certificate, &issuer->resources);
        return;
    case OBJECT_MANIFEST:
        manifest_find_crl(&object->manifest, &error);
        break;
    case OBJECT_ROA:
        roa_check_resources(&object->roa, &issuer->resources, &error);
        break;
    case OBJECT_ASPA:
        aspa_check_resources(&object->aspa, &issuer->resources, &error);
        break;
    default:
        break;
    }
    signed_object_check_uri(&object->wrapper, bytes_of_string(ELSEWHERE), &error);
    check_certificate(&object->wrapper.ee, &issuer->resources);
}

static void check(const struct any_object *object, struct bytes issuer_file)
{
    struct certificate issuer;
    struct error error;
    bool has_issuer = certificate_parse(issuer_file, &issuer, &error);
    bool can_issue = has_issuer && issuer.modulus.size;

    any_object_check(object, can_issue ? &issuer : NULL, can_issue ? issuer.not_before + 86400 : 0,
                     &error);
    if (has_issuer) {
        check_in_tree(object, &issuer);
        certificate_free(&issuer);
    }
}

static bool read_object(struct bytes file, struct bytes issuer_file)
{
    enum object_type type = any_object_detect("", file);
    struct any_object object;
    struct error error;
    bool is_strict = any_object_parse(type, file, 0, &object, &error);

    if (is_strict)
        any_object_free(&object);
    if (!any_object_parse(type, file, WAIVE_ALL, &object, &error)) {
        require(!is_strict);
        return false;
    }
    describe(&object, file.size % 2);
    check(&object, issuer_file);
    any_object_free(&object);
    return is_strict;
}

bool fuzz_input(struct bytes input)
{
    struct error error;
    struct der files = der_over(input, "", &error);
    struct der_value first;

    files.ber = true;
    if (!der_any(&files, "", &first))
        return read_object(input, (struct bytes){0});

    uint8_t *copy = exact_copy(first.whole);
    bool accepted = read_object(bytes_of(copy, first.whole.size), cursor_rest(&files.cursor));

    free(copy);
    return accepted;
}
