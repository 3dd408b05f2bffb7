/* rovplane inspect: prints RPKI objects, and says what is wrong with them. */
#include "ctrl/cli/command.h"
#include "common/clock.h"
#include "common/file.h"
#include "ctrl/cmd/inspect/describe.h"
#include "ctrl/validator/waivers.h"

enum {
    FILE_SIZE_MAX = 256 << 20
};

struct inspect_settings {
    bool json;
    char *issuer;
    int64_t time;
    unsigned waivers;
};

static const struct option_spec options[] = {
    {"format", "FORMAT", option_json_format, offsetof(struct inspect_settings, json),
     "text or json", "text"},
    {"json", NULL, option_switch, offsetof(struct inspect_settings, json),
     "the same as --format json", NULL},
    {"issuer", "FILE", option_string, offsetof(struct inspect_settings, issuer),
     "also check each object against this CA certificate", NULL},
    {"time", "RFC3339", option_time, offsetof(struct inspect_settings, time),
     "check validity as of this moment, not now", NULL},
    {"waive", "RULE", option_waiver, offsetof(struct inspect_settings, waivers),
     "accept older objects: signing-time or roa-as-resources; may be repeated", NULL},
    {0},
};

/* Prints what can be read. False if the object breaks its profile; other faults are only shown. */
static bool show(const char *path, struct bytes content, const struct inspect_settings *settings,
                 const struct certificate *issuer, struct error *error)
{
    struct document document = document_begin(stdout, settings->json);
    enum object_type type = any_object_detect(path, content);
    struct any_object object;
    struct error ignored;
    uint8_t hash[SHA256_SIZE];
    bool well_formed = any_object_parse(type, content, settings->waivers, &object, error);
    bool sound = well_formed && any_object_check(&object, issuer, settings->time, error);

    sha256(content, hash);
    document_string(&document, "file", path);
    document_string(&document, "type", object_type_name(type));
    document_hex(&document, "sha256", bytes_of(hash, sizeof(hash)));
    document_bool(&document, "well_formed", well_formed);
    document_string(&document, "fault", sound ? "" : error->text);
    if (well_formed || any_object_parse(type, content, WAIVE_ALL, &object, &ignored)) {
        describe_object(&document, &object);
        any_object_free(&object);
    }
    document_end(&document);
    return issuer ? sound : well_formed;
}

static bool inspect_file(const char *path, const struct inspect_settings *settings,
                         const struct certificate *issuer, struct error *error)
{
    struct buffer content = {0};
    bool good =
        file_read(strcmp(path, "-") ? path : "/dev/stdin", FILE_SIZE_MAX, &content, error) &&
        (show(path, buffer_bytes(&content), settings, issuer, error) ||
         fail_within(error, "%s", path));

    buffer_free(&content);
    return good;
}

static int inspect_files(const struct string_list *paths, const struct inspect_settings *settings,
                         const struct certificate *issuer)
{
    int status = EXIT_SUCCESS;
    struct error error;

    for (size_t i = 0; i < paths->count; i++) {
        if (i > 0 && !settings->json)
            putchar('\n');
        if (!inspect_file(paths->items[i], settings, issuer, &error))
            status = command_failed(&error);
    }
    return status;
}

static bool read_issuer(const char *path, struct buffer *content, struct certificate *issuer,
                        struct error *error)
{
    if (!file_read(path, FILE_SIZE_MAX, content, error))
        return false;
    if (!certificate_parse(buffer_bytes(content), issuer, error))
        return fail_within(error, "%s", path);
    return issuer->kind == CERTIFICATE_CA || issuer->kind == CERTIFICATE_TRUST_ANCHOR ||
           fail(error, "%s: the issuer must be a CA certificate", path);
}

static int inspect(const struct string_list *paths, const struct inspect_settings *settings)
{
    struct buffer content = {0};
    struct certificate issuer = {0};
    struct error error;
    int status = settings->issuer && !read_issuer(settings->issuer, &content, &issuer, &error)
                     ? command_failed(&error)
                     : inspect_files(paths, settings, settings->issuer ? &issuer : NULL);

    certificate_free(&issuer);
    buffer_free(&content);
    return status;
}

static int run(int argc, char **argv);

const struct command command_inspect = {
    .name = "rovplane inspect",
    .usage = "[OPTION...] FILE...",
    .summary = "Print and check RPKI objects and TALs",
    .examples = "# Print a ROA\n"
                "rovplane inspect example.roa\n"
                "# Check a manifest against its CA, and print it as JSON\n"
                "rovplane inspect --format json --issuer ca.cer ca.mft\n",
    .operands = {1, SIZE_MAX, "name a file"},
    .run = run,
};

static int run(int argc, char **argv)
{
    struct inspect_settings settings = {.time = clock_wall()};
    const struct option_group groups[] = {{options, &settings}, {0}};
    struct command_line line;

    if (command_begin(&command_inspect, groups, argc, argv, &line))
        line.status = inspect(&line.operands, &settings);
    return command_end(&line);
}
