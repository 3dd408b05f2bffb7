/* libcurl handles, each with its open connection, set up as the settings say. */
#pragma once

#include "validator/fetch/settings.h"
#include "validator/fetch/uri.h"

#include <curl/curl.h>

/* Keeps connections open between requests and jobs. For any thread; it reads the CA file now. */
struct https_pool *https_pool_new(const struct fetch_settings *settings, struct error *error);
void https_pool_free(struct https_pool *pool);

/* A handle that last spoke to this origin, if any is idle. NULL if memory is short. */
CURL *https_pool_take(struct https_pool *pool, const struct uri *origin);
void https_pool_return(struct https_pool *pool, const struct uri *origin, CURL *handle);

/*
 * The system's TLS roots are first sought in its folder of hashed links, since parsing the bundle
 * for each connection is slow. After a certificate was refused, the first call gives the handle the
 * bundle too, and is false if there is none. If that helped, the second gives it to all new
 * handles.
 */
bool https_pool_try_bundle(struct https_pool *pool, CURL *handle);
void https_pool_keep_bundle(struct https_pool *pool);

/* The port of the proxy that the settings or the environment name, or 0. */
uint16_t https_pool_proxy_port(const struct https_pool *pool);

/* Always false. `problem` is the transfer's CURLOPT_ERRORBUFFER, whose words vary with libcurl. */
bool https_fail(struct error *error, CURLcode code, const char *problem);
