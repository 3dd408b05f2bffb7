/*
 * Writes Prometheus's text format to a stream. Start with `struct metrics metrics = {.out =
 * stream}`, name a family, then give all of its samples.
 *
 * "rovplane_" goes before each name. A counter's name ends in "_total", and no other does; units
 * are seconds and bytes.
 */
#pragma once

#include <stdio.h>

#define METRICS_CONTENT_TYPE "text/plain; version=0.0.4; charset=utf-8"

enum metric_type {
    METRIC_COUNTER,
    METRIC_GAUGE
};

struct metrics {
    FILE *out;
    const char *family; /* borrowed until the next one */
};

void metrics_family(struct metrics *metrics, const char *name, enum metric_type type,
                    const char *help);

/* After the value come each label's name and value, then NULL. Label values may be any text. */
void metrics_sample(struct metrics *metrics, double value, ...) __attribute__((sentinel));

/* A family of one sample without labels. */
void metrics_counter(struct metrics *metrics, const char *name, const char *help, double value);
void metrics_gauge(struct metrics *metrics, const char *name, const char *help, double value);
