#include "ctrl/cmd/inspect/describe.h"

#include "validator/object/der.h"

static void describe_resources(struct document *document, const struct resources *resources)
{
    static const char *const names[RESOURCE_KINDS] = {"ipv4", "ipv6", "as"};

    document_begin_record(document, "resources");
    for (enum resource_kind kind = 0; kind < RESOURCE_KINDS; kind++) {
        const struct resource_list *list = &resources->of[kind];

        if (!list->inherit && list->count == 0)
            continue;
        document_begin_list(document, names[kind]);
        if (list->inherit)
            document_string(document, NULL, "inherit");
        for (size_t i = 0; i < list->count; i++)
            document_string(document, NULL, range_format(kind, list->ranges[i]).text);
        document_end_list(document);
    }
    document_end_record(document);
}

static void describe_certificate(struct document *document, const struct certificate *certificate)
{
    document_begin_record(document, "certificate");
    document_string(document, "kind", certificate_kind_name(certificate->kind));
    document_string(document, "serial", number_format(certificate->serial).text);
    document_string(document, "subject", name_format(certificate->subject).text);
    document_string(document, "issuer", name_format(certificate->issuer).text);
    document_hex(document, "ski", certificate->ski);
    document_hex(document, "aki", certificate->aki);
    document_time(document, "not_before", certificate->not_before);
    document_time(document, "not_after", certificate->not_after);
    document_text(document, "issuer_uri", certificate->issuer_uri);
    document_text(document, "crl_uri", certificate->crl_uri);
    document_text(document, "repository_uri", certificate->repository_uri);
    document_text(document, "manifest_uri", certificate->manifest_uri);
    document_text(document, "notify_uri", certificate->notify_uri);
    document_text(document, "object_uri", certificate->object_uri);
    document_string(document, "policy", certificate->reconsidered ? "reconsidered" : "strict");
    if (certificate->kind == CERTIFICATE_ROUTER)
        document_hex(document, "router_key", certificate->spki);
    describe_resources(document, &certificate->resources);
    document_end_record(document);
}

static void describe_crl(struct document *document, const struct crl *crl)
{
    document_string(document, "issuer", name_format(crl->issuer).text);
    document_hex(document, "aki", crl->aki);
    document_string(document, "number", number_format(crl->number).text);
    document_time(document, "this_update", crl->this_update);
    document_time(document, "next_update", crl->next_update);
    document_begin_list(document, "revoked");
    for (size_t i = 0; i < crl->revoked_count; i++) {
        document_begin_record(document, NULL);
        document_string(document, "serial", number_format(crl->revoked[i].serial).text);
        document_time(document, "date", crl->revoked[i].date);
        document_end_record(document);
    }
    document_end_list(document);
}

static void describe_tal(struct document *document, const struct tal *tal)
{
    document_hex(document, "ski", bytes_of(tal->ski, SKI_SIZE));
    document_begin_list(document, "uris");
    for (size_t i = 0; i < tal->uri_count; i++)
        document_string(document, NULL, tal->uris[i]);
    document_end_list(document);
}

static void describe_manifest(struct document *document, const struct manifest *manifest)
{
    document_string(document, "number", number_format(manifest->number).text);
    document_time(document, "this_update", manifest->this_update);
    document_time(document, "next_update", manifest->next_update);
    document_begin_list(document, "files");
    for (size_t i = 0; i < manifest->entry_count; i++) {
        document_begin_record(document, NULL);
        document_text(document, "name", manifest->entries[i].name);
        document_hex(document, "sha256", bytes_of(manifest->entries[i].hash, SHA256_SIZE));
        document_end_record(document);
    }
    document_end_list(document);
}

static void describe_roa(struct document *document, const struct roa *roa)
{
    document_asn(document, "asn", roa->asn);
    document_begin_list(document, "prefixes");
    for (size_t i = 0; i < roa->prefix_count; i++) {
        document_begin_record(document, NULL);
        document_string(document, "prefix", prefix_format(&roa->prefixes[i].prefix).text);
        document_integer(document, "max_length", roa->prefixes[i].max_length);
        document_end_record(document);
    }
    document_end_list(document);
}

static void describe_aspa(struct document *document, const struct aspa_object *aspa)
{
    document_asn(document, "customer", aspa->customer);
    document_begin_list(document, "providers");
    for (size_t i = 0; i < aspa->provider_count; i++)
        document_asn(document, NULL, aspa->providers[i]);
    document_end_list(document);
}

static void describe_signed_object(struct document *document, const struct any_object *object)
{
    document_string(document, "content_type", oid_format(object->wrapper.content_type).text);
    document_time(document, "signing_time", object->wrapper.signing_time);
    describe_certificate(document, &object->wrapper.ee);
    if (object->type == OBJECT_MANIFEST)
        describe_manifest(document, &object->manifest);
    else if (object->type == OBJECT_ROA)
        describe_roa(document, &object->roa);
    else if (object->type == OBJECT_ASPA)
        describe_aspa(document, &object->aspa);
    else if (object->type == OBJECT_GHOSTBUSTERS)
        document_string(document, "contact", object->ghostbusters.contact);
}

void describe_object(struct document *document, const struct any_object *object)
{
    if (object->type == OBJECT_CERTIFICATE)
        describe_certificate(document, &object->certificate);
    else if (object->type == OBJECT_CRL)
        describe_crl(document, &object->crl);
    else if (object->type == OBJECT_TAL)
        describe_tal(document, &object->tal);
    else
        describe_signed_object(document, object);
}
