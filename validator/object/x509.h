/* The pieces of X.509 that certificates, CRLs, signed objects and TALs share. */
#pragma once

#include "validator/object/certificate.h"
#include "validator/object/der.h"

struct key_info {
    struct bytes whole;   /* the SubjectPublicKeyInfo */
    struct bytes key;     /* its bit string, which a key identifier is the hash of */
    struct bytes modulus; /* empty for a router's key */
};

struct extension {
    struct bytes oid;
    bool critical;
    struct bytes value;
};

/* Splits a certificate or CRL into its signature and the part that was signed. */
bool x509_open(struct bytes der, const char *field, struct der *signed_part,
               struct x509_signature *signature, struct error *error);

/* An AlgorithmIdentifier whose parameters are NULL or absent. */
bool x509_algorithm(struct der *der, const char *field, struct bytes *oid);
bool x509_signature_algorithm(struct der *der);

bool x509_serial(struct der *der, const char *field, struct bytes *serial);
bool x509_name(struct der *der, const char *field, struct bytes *name);
bool x509_key_info(struct der *der, struct key_info *info);
bool x509_extension(struct der *list, struct extension *extension);
bool x509_authority_key(struct bytes extension, struct bytes *aki, struct error *error);

/* RFC 5280 7.1: string types, case and spacing do not count, but the order of the RDNs does. */
bool x509_names_match(struct bytes a, struct bytes b);

bool x509_verify(const struct x509_signature *signature, const struct public_key *issuer,
                 struct verifier *verifier);
bool x509_check_issuer(struct bytes aki, struct bytes name, const struct certificate *issuer,
                       struct error *error);

/* For a manifest or a CRL. */
bool x509_check_updates(int64_t this_update, int64_t next_update, int64_t now, const char *what,
                        const char *rule, struct error *error);
