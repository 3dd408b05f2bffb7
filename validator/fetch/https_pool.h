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

/* The port of the proxy that the settings or the environment name, or 0. */
uint16_t https_pool_proxy_port(const struct https_pool *pool);
