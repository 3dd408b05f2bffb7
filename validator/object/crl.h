/* Certificate revocation lists (RFC 6487 5, RFC 9829). */
#pragma once

#include "validator/object/certificate.h"

struct revocation {
    struct bytes serial;
    int64_t date;
};

struct crl {
    struct x509_signature signature;
    struct bytes issuer; /* a DER name */
    struct bytes aki;
    struct bytes number; /* to show, never to compare (RFC 9829 3.1) */
    int64_t this_update, next_update;
    struct revocation *revoked; /* by serial number */
    size_t revoked_count;
};

bool crl_parse(struct bytes der, struct crl *crl, struct error *error);
void crl_free(struct crl *crl);

bool crl_verify(const struct crl *crl, const struct public_key *issuer, struct verifier *verifier,
                struct error *error);

/* It is current from this_update to next_update, both included. */
bool crl_check_time(const struct crl *crl, int64_t now, struct error *error);
bool crl_check_issuer(const struct crl *crl, const struct certificate *issuer, struct error *error);

/* False if the certificate with that serial number is revoked. */
bool crl_check_serial(const struct crl *crl, struct bytes serial, struct error *error);
