#include "ctrl/files/compression.h"

#include "common/array.h"

#include <bzlib.h>
#include <lzma.h>
#include <stdlib.h>
#define ZLIB_CONST
#include <zlib.h>

enum {
    GZIP_WRAPPER = 16
};

static void advance(struct cursor *input, size_t input_left, struct codec_output *output,
                    size_t room)
{
    cursor_take(input, input->left - input_left);
    output->at += output->room - room;
    output->room = room;
}

static void *gzip_begin(void)
{
    z_stream *stream = calloc(1, sizeof(*stream));

    if (stream && inflateInit2(stream, GZIP_WRAPPER + MAX_WBITS) == Z_OK)
        return stream;
    free(stream);
    return NULL;
}

static enum codec_result gzip_decode(void *state, struct cursor *input, struct codec_output *output)
{
    z_stream *stream = state;

    stream->next_in = input->at;
    stream->avail_in = (uInt)input->left;
    stream->next_out = output->at;
    stream->avail_out = (uInt)output->room;

    int result = inflate(stream, Z_NO_FLUSH);

    advance(input, stream->avail_in, output, stream->avail_out);
    if (result == Z_STREAM_END)
        return inflateReset(stream) == Z_OK ? CODEC_BETWEEN : CODEC_DAMAGED;
    return result == Z_OK || result == Z_BUF_ERROR ? CODEC_MORE : CODEC_DAMAGED;
}

static void gzip_end(void *state)
{
    inflateEnd(state);
    free(state);
}

static void *bzip2_begin(void)
{
    bz_stream *stream = calloc(1, sizeof(*stream));

    if (stream && BZ2_bzDecompressInit(stream, 0, 0) == BZ_OK)
        return stream;
    free(stream);
    return NULL;
}

static enum codec_result bzip2_decode(void *state, struct cursor *input,
                                      struct codec_output *output)
{
    bz_stream *stream = state;

    stream->next_in = (char *)input->at;
    stream->avail_in = (unsigned)input->left;
    stream->next_out = (char *)output->at;
    stream->avail_out = (unsigned)output->room;

    int result = BZ2_bzDecompress(stream);

    advance(input, stream->avail_in, output, stream->avail_out);
    if (result == BZ_STREAM_END) {
        BZ2_bzDecompressEnd(stream);
        return BZ2_bzDecompressInit(stream, 0, 0) == BZ_OK ? CODEC_BETWEEN : CODEC_DAMAGED;
    }
    return result == BZ_OK ? CODEC_MORE : CODEC_DAMAGED;
}

static void bzip2_end(void *state)
{
    BZ2_bzDecompressEnd(state);
    free(state);
}

static void *xz_begin(void)
{
    lzma_stream *stream = calloc(1, sizeof(*stream));

    if (stream && lzma_stream_decoder(stream, CODEC_MEMORY_MAX, 0) == LZMA_OK)
        return stream;
    free(stream);
    return NULL;
}

static enum codec_result xz_decode(void *state, struct cursor *input, struct codec_output *output)
{
    lzma_stream *stream = state;

    stream->next_in = input->at;
    stream->avail_in = input->left;
    stream->next_out = output->at;
    stream->avail_out = output->room;

    lzma_ret result = lzma_code(stream, LZMA_RUN);

    advance(input, stream->avail_in, output, stream->avail_out);
    if (result == LZMA_STREAM_END)
        return lzma_stream_decoder(stream, CODEC_MEMORY_MAX, 0) == LZMA_OK ? CODEC_BETWEEN
                                                                           : CODEC_DAMAGED;
    if (result == LZMA_MEMLIMIT_ERROR)
        return CODEC_TOO_LARGE;
    return result == LZMA_OK || result == LZMA_BUF_ERROR ? CODEC_MORE : CODEC_DAMAGED;
}

static void xz_end(void *state)
{
    lzma_end(state);
    free(state);
}

static enum codec_result copy(void *state, struct cursor *input, struct codec_output *output)
{
    size_t size = min_size(input->left, output->room);

    (void)state;
    memcpy(output->at, input->at, size);
    advance(input, input->left - size, output, output->room - size);
    return CODEC_BETWEEN;
}

#define MAGIC(text) text, sizeof(text) - 1

const struct codec compression_codecs[] = {
    {MAGIC("\x1f\x8b\x08"), gzip_begin, gzip_decode, gzip_end},
    {MAGIC("BZh"), bzip2_begin, bzip2_decode, bzip2_end},
    {MAGIC("\3757zXZ\0"), xz_begin, xz_decode, xz_end},
    {MAGIC(""), NULL, copy, NULL},
};
