/*
 * A stream: records, encoded once and sent to any number of routers. It never changes, and any
 * thread may hold it.
 *
 * It is cut into blocks at points that depend only on the records there, so the streams of two
 * similar sets have most blocks in common, and share them. A router that stalls within an old set
 * thus keeps alive only what has changed since.
 */
#pragma once

#include "ctrl/rtr/record.h"

struct rtr_stream;

/*
 * Announces each payload of a sorted set once, in the order of 8210bis 11.2. `similar` is a stream
 * to share blocks with, or NULL. Like all here, it returns NULL only when memory is short.
 */
struct rtr_stream *rtr_stream_encode(const struct payloads *set, const struct rtr_stream *similar);

/* A delta holds announcements and withdrawals in the order of record_compare(). */
struct rtr_stream *rtr_delta_between(const struct rtr_stream *from, const struct rtr_stream *to);

/* The least delta that does what the two do in turn. */
struct rtr_stream *rtr_delta_join(const struct rtr_stream *first, const struct rtr_stream *second);

/* The delta as it is sent. */
struct rtr_stream *rtr_delta_arrange(const struct rtr_stream *delta);

struct rtr_stream *rtr_stream_hold(struct rtr_stream *stream);

/* NULL is allowed. */
void rtr_stream_release(struct rtr_stream *stream);

size_t rtr_stream_size(const struct rtr_stream *stream);
size_t rtr_stream_block_count(const struct rtr_stream *stream);

/* A block's records, which are all of one type. Any thread may call this. */
struct bytes rtr_stream_records(const struct rtr_stream *stream, size_t index);

/*
 * A block's PDUs in a version: none if the version lacks their type. They last as long as the
 * stream. Only one thread may call this, for all streams. False when memory is short.
 */
bool rtr_stream_block(struct rtr_stream *stream, size_t index, uint8_t version, struct bytes *pdus);
