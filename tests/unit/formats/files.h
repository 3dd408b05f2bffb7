/* Text as a file, for the formats' tests. */
#pragma once

#include "ctrl/payloads/export.h"
#include "ctrl/payloads/import.h"
#include "tests/unit/unit.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

struct text_file {
    int fd;
    char path[32];
};

/* Apostrophes become double quotes, to keep JSON readable in C. */
static inline struct text_file text_file(const char *text)
{
    struct text_file file = {.fd = memfd_create("text", 0)};

    for (; *text; text++)
        assert_int_equal(write(file.fd, *text == '\'' ? "\"" : text, 1), 1);
    snprintf(file.path, sizeof(file.path), "/proc/self/fd/%d", file.fd);
    return file;
}

static inline struct payloads import_text(const char *text)
{
    struct text_file file = text_file(text);
    struct payloads set = {0};
    struct error error;

    assert_ok(payloads_import(&set, file.path, &error), error);
    assert_true(payloads_sort(&set));
    close(file.fd);
    return set;
}

/* The caller frees it. */
static inline char *export_text(const struct payloads *set, const char *format)
{
    struct error error;
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);

    assert_ok(payloads_export(set, export_format_named(format), out, &error), error);
    fclose(out);
    return text;
}

static inline void assert_export(const struct payloads *set, const char *format,
                                 const char *expected)
{
    char *text = export_text(set, format);

    assert_string_equal(text, expected);
    free(text);
}
