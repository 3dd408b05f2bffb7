#include "ctrl/service/metrics.h"

#include "common/text.h"

#include <math.h>
#include <stdarg.h>

#define UTF8_REPLACEMENT "\xef\xbf\xbd"

/* The format wants UTF-8, and has three escapes, of which help texts lack the quote's. */
static void write_escaped(FILE *out, const char *string, bool quoted)
{
    struct bytes text = bytes_of_string(string);

    while (text.size) {
        size_t size = utf8_character_size(text);
        uint8_t first = text.data[0];

        if (size == 0)
            fputs(UTF8_REPLACEMENT, out);
        else if (first == '\n' || first == '\\' || (first == '"' && quoted))
            fprintf(out, "\\%c", first == '\n' ? 'n' : first);
        else
            fwrite(text.data, 1, size, out);
        size += size == 0;
        text = bytes_of(text.data + size, text.size - size);
    }
}

void metrics_family(struct metrics *metrics, const char *name, enum metric_type type,
                    const char *help)
{
    metrics->family = name;
    fprintf(metrics->out, "# HELP rovplane_%s ", name);
    write_escaped(metrics->out, help, false);
    fprintf(metrics->out, "\n# TYPE rovplane_%s %s\n", name,
            type == METRIC_COUNTER ? "counter" : "gauge");
}

static void write_value(FILE *out, double value)
{
    if (isnan(value))
        fputs(" NaN\n", out);
    else if (isinf(value))
        fputs(value > 0 ? " +Inf\n" : " -Inf\n", out);
    else
        fprintf(out, " %.16g\n", value);
}

void metrics_sample(struct metrics *metrics, double value, ...)
{
    char separator = '{';
    va_list labels;

    fprintf(metrics->out, "rovplane_%s", metrics->family);
    va_start(labels, value);
    for (const char *name; (name = va_arg(labels, const char *)); separator = ',') {
        fprintf(metrics->out, "%c%s=\"", separator, name);
        write_escaped(metrics->out, va_arg(labels, const char *), true);
        fputc('"', metrics->out);
    }
    va_end(labels);
    if (separator == ',')
        fputc('}', metrics->out);
    write_value(metrics->out, value);
}

void metrics_counter(struct metrics *metrics, const char *name, const char *help, double value)
{
    metrics_family(metrics, name, METRIC_COUNTER, help);
    metrics_sample(metrics, value, NULL);
}

void metrics_gauge(struct metrics *metrics, const char *name, const char *help, double value)
{
    metrics_family(metrics, name, METRIC_GAUGE, help);
    metrics_sample(metrics, value, NULL);
}
