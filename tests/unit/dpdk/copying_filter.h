/* A splice's filter that changes nothing. */
#pragma once

#include "dataplane/splice/splice.h"

static struct splice_peer default_peer(void *context, const struct flow *flow)
{
    (void)context, (void)flow;
    return (struct splice_peer){0};
}

static void *open_stream(void *context, const struct flow *flow)
{
    (void)flow;
    return context;
}

static size_t copy(void *stream, enum side from, struct bytes input, struct buffer *out,
                   size_t limit)
{
    (void)stream, (void)from, (void)limit;
    buffer_append(out, input.data, input.size);
    return input.size;
}

static bool inject_nothing(void *stream, enum side to, struct buffer *out, size_t limit)
{
    (void)stream, (void)to, (void)out, (void)limit;
    return false;
}

static bool never_cut_off(void *stream, enum side from)
{
    (void)stream, (void)from;
    return false;
}

static void close_stream(void *stream, enum splice_end end)
{
    (void)stream, (void)end;
}

static struct splice_filter copying_filter(void *context)
{
    return (struct splice_filter){
        .context = context,
        .peer = default_peer,
        .open = open_stream,
        .feed = copy,
        .inject = inject_nothing,
        .cut_off = never_cut_off,
        .close = close_stream,
    };
}
