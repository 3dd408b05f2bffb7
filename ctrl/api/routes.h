/* What each path answers. */
#pragma once

#include "ctrl/api/http.h"
#include "ctrl/api/response.h"
#include "ctrl/payloads/snapshot.h"

void route_request(const struct http_source *source, struct request *request,
                   struct response *response);

struct call {
    const struct http_source *source;
    struct request *request;
    struct response *response;
    const struct snapshot *snapshot; /* for the routes that read the set */
};

#define VALIDITY_PATH "/api/v1/validity/"

/* Each is false if the request is a bad one, and has then written nothing. */
bool answer_validity_path(const struct call *call, struct error *error);
bool answer_validity_query(const struct call *call, struct error *error);
bool answer_validity_batch(const struct call *call, struct error *error);
bool answer_lookup(const struct call *call, struct error *error);
bool answer_data_planes(const struct call *call, struct error *error);
bool answer_invalid_routes(const struct call *call, struct error *error);
bool answer_delta(const struct call *call, struct error *error);
bool answer_delta_notify(const struct call *call, struct error *error);
bool answer_export(const struct call *call, struct error *error);
