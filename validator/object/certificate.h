/* Resource certificates (RFC 6487, 8360) and BGPsec router certificates (RFC 8209). */
#pragma once

#include "validator/object/object.h"
#include "validator/object/resources.h"
#include "validator/object/signature.h"

enum certificate_kind {
    CERTIFICATE_TRUST_ANCHOR, /* a CA certificate that names no issuer but itself */
    CERTIFICATE_CA,
    CERTIFICATE_EE, /* belongs inside a signed object, never in a file of its own */
    CERTIFICATE_ROUTER,
};

struct certificate {
    enum certificate_kind kind;
    struct x509_signature signature;
    struct bytes serial;
    struct bytes issuer, subject;  /* DER names */
    int64_t not_before, not_after; /* it is valid at both */
    struct bytes spki;             /* DER SubjectPublicKeyInfo */
    struct bytes modulus;          /* empty for a router */
    struct bytes ski;              /* known to be the key's hash */
    struct bytes aki;              /* may be empty for a trust anchor */

    /*
     * Of each kind, the first rsync URI (https for RRDP), or empty. They are printable ASCII, and
     * rsync URIs have a host, a module and no "." or ".." segments.
     */
    struct bytes crl_uri;
    struct bytes issuer_uri;
    struct bytes repository_uri;             /* a CA's; may lack the final slash */
    struct bytes manifest_uri;               /* a CA's; a file directly in its repository */
    struct bytes notify_uri;                 /* a CA's, if it offers RRDP */
    struct bytes object_uri;                 /* an EE's */
    struct bytes crl_points, subject_access; /* those extensions, with all of their URIs */

    bool reconsidered; /* it has RFC 8360's policy and extensions */
    struct resources resources;
};

/* Finds the kind from the extensions, and holds the certificate to that kind's profile. */
bool certificate_parse(struct bytes der, struct certificate *certificate, struct error *error);

/* The same for the certificate in a signed object, which can only be an EE certificate. */
bool certificate_parse_ee(struct bytes der, struct certificate *certificate, struct error *error);
void certificate_free(struct certificate *certificate);

/* "trust anchor certificate", "CA certificate", ... */
const char *certificate_kind_name(enum certificate_kind kind);

/* A trust anchor is its own issuer. */
bool certificate_verify(const struct certificate *certificate, const struct public_key *issuer,
                        struct verifier *verifier, struct error *error);

bool certificate_check_time(const struct certificate *certificate, int64_t now,
                            struct error *error);

/* That it names this issuer, by key identifier and by name, and some CRL. */
bool certificate_check_issuer(const struct certificate *certificate,
                              const struct certificate *issuer, struct error *error);

/* That it points to the CRL on its issuer's manifest (RFC 9829). See also crl_check_serial(). */
bool certificate_check_crl_uri(const struct certificate *certificate, struct bytes crl_uri,
                               struct error *error);

/*
 * That it claims nothing beyond the issuer's verified resources; the error lists the excess.
 * Under RFC 8360 that is only a warning, except for a router. Either way, the certificate's own
 * verified resources come from resources_intersect().
 */
bool certificate_check_resources(const struct certificate *certificate,
                                 const struct resources *issuer, struct error *error);

struct name_text {
    char text[256];
};

/* "CN=example, serialNumber=01", escaped, for the issuer or subject of a parsed object. */
struct name_text name_format(struct bytes name);
