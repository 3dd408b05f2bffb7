/* BGP streams and tables for the simulation. All routes lie in 10.0.0.0/14. */
#pragma once

#include "bgp-hook/tagger/tagger.h"
#include "dataplane/splice/flow.h"
#include "tests/unit/random.h"

/* An OPEN and a KEEPALIVE. */
void traffic_greeting(struct buffer *stream, enum side from);

/* An UPDATE with that many routes, at most 900. Some carry a tag already. */
void traffic_update(struct buffer *stream, struct random *random, unsigned routes);

/* Random UPDATEs, a few of them large, until the stream has at least that size. */
void traffic_fill(struct buffer *stream, struct random *random, size_t size);

/* Fails the test unless the last tag of each route in a tagged stream is its state in the table. */
void traffic_check_tags(struct bytes stream, const struct rov_table *table);

/* Gives those routes all three states. */
struct rov_table *traffic_table(struct random *random, uint64_t generation);
