#include "validator/fetch/https_pool.h"

#include "common/array.h"
#include "common/buffer.h"
#include "common/file.h"
#include "common/text.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

enum {
    IDLE_CONNECTIONS_MAX = 64,
    CONNECTION_SECONDS_MAX = 3600, /* or steady polls would never notice a change in DNS */
    CA_FILE_MAX = 8000000,         /* libcurl refuses a larger blob */
    PROXY_PORT_DEFAULT = 1080,     /* libcurl's */
    RECEIVE_BUFFER_SIZE = 128 << 10
};

struct https_pool {
    const struct fetch_settings *settings;
    struct buffer roots; /* those of --ca-file, then the system's bundle */
    size_t own_roots_size;
    atomic_bool needs_bundle;
    const char *proxy;
    uint16_t proxy_port;
    pthread_mutex_t lock;
    struct {
        struct uri origin;
        CURL *handle;
    } idle[IDLE_CONNECTIONS_MAX]; /* the longest idle first */
    size_t idle_count;
};

static const char *configured_proxy(const struct fetch_settings *settings)
{
    static const char *const variables[] = {"https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY"};
    const char *proxy = settings->http_proxy;

    for (size_t i = 0; i < ARRAY_LEN(variables) && !(proxy && proxy[0]); i++)
        proxy = getenv(variables[i]);
    return proxy ? proxy : "";
}

static bool find_proxy(struct https_pool *pool, struct error *error)
{
    pool->proxy = configured_proxy(pool->settings);
    if (!pool->proxy[0])
        return true;

    CURLU *url = curl_url();
    char *text = NULL;
    uint64_t port = text_starts_with(pool->proxy, "https:") ? 443 : PROXY_PORT_DEFAULT;
    bool parsed = url && curl_url_set(url, CURLUPART_URL, pool->proxy,
                                      CURLU_GUESS_SCHEME | CURLU_NON_SUPPORT_SCHEME) == CURLUE_OK;

    if (parsed && curl_url_get(url, CURLUPART_PORT, &text, 0) == CURLUE_OK)
        parsed = text_to_number(text, UINT16_MAX, &port);
    pool->proxy_port = (uint16_t)port;
    curl_free(text);
    curl_url_cleanup(url);
    /* It may hold a password, so it is not shown. */
    return parsed || fail(error, "the proxy in --http-proxy or the environment is not a URL");
}

static bool read_roots(struct https_pool *pool, struct error *error)
{
    const char *path = pool->settings->ca_file;

    if (!path)
        return true;
    return file_read(path, CA_FILE_MAX, &pool->roots, error) &&
           (strstr((const char *)pool->roots.data, "CERTIFICATE-----") ||
            fail(error, "%s: holds no PEM certificate", path));
}

/* A system without a readable bundle may still have the folder of hashed links. */
static bool add_system_bundle(struct https_pool *pool, struct error *error)
{
    CURL *handle = curl_easy_init();
    struct buffer bundle = {0};
    struct error ignored;
    char *path = NULL;

    pool->own_roots_size = pool->roots.size;
    if (handle && curl_easy_getinfo(handle, CURLINFO_CAINFO, &path) == CURLE_OK && path &&
        file_read(path, CA_FILE_MAX, &bundle, &ignored) && bundle.size &&
        pool->roots.size + bundle.size < CA_FILE_MAX) {
        buffer_u8(&pool->roots, '\n');
        buffer_append(&pool->roots, bundle.data, bundle.size);
    }
    buffer_free(&bundle);
    curl_easy_cleanup(handle);
    return !pool->roots.failed || fail_memory(error);
}

struct https_pool *https_pool_new(const struct fetch_settings *settings, struct error *error)
{
    struct https_pool *pool = calloc(1, sizeof(*pool));

    if (!pool || curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK) {
        free(pool);
        error_set(error, "cannot start libcurl");
        return NULL;
    }
    pool->settings = settings;
    pthread_mutex_init(&pool->lock, NULL);
    if (find_proxy(pool, error) && read_roots(pool, error) && add_system_bundle(pool, error))
        return pool;
    https_pool_free(pool);
    return NULL;
}

void https_pool_free(struct https_pool *pool)
{
    if (!pool)
        return;
    for (size_t i = 0; i < pool->idle_count; i++)
        curl_easy_cleanup(pool->idle[i].handle);
    curl_global_cleanup();
    pthread_mutex_destroy(&pool->lock);
    buffer_free(&pool->roots);
    free(pool);
}

static void set_roots(const struct https_pool *pool, CURL *handle, bool with_bundle)
{
    struct curl_blob roots = {
        pool->roots.data, with_bundle ? pool->roots.size : pool->own_roots_size, CURL_BLOB_NOCOPY};

    curl_easy_setopt(handle, CURLOPT_CAINFO, NULL);
    if (roots.len) {
        curl_easy_setopt(handle, CURLOPT_CAINFO_BLOB, &roots);
        curl_easy_setopt(handle, CURLOPT_PROXY_CAINFO_BLOB, &roots);
    }
}

bool https_pool_try_bundle(struct https_pool *pool, CURL *handle)
{
    set_roots(pool, handle, true);
    return pool->roots.size > pool->own_roots_size;
}

void https_pool_keep_bundle(struct https_pool *pool)
{
    pool->needs_bundle = true;
}

static CURL *new_handle(const struct https_pool *pool, const struct uri *origin)
{
    CURL *handle = curl_easy_init();

    if (!handle)
        return NULL;
    curl_easy_setopt(handle, CURLOPT_PROTOCOLS_STR, "https");
    curl_easy_setopt(handle, CURLOPT_SSLVERSION, (long)CURL_SSLVERSION_TLSv1_2);
    curl_easy_setopt(handle, CURLOPT_USERAGENT, "rovplane/" ROVPLANE_VERSION);
    curl_easy_setopt(handle, CURLOPT_ACCEPT_ENCODING, "gzip");
    curl_easy_setopt(handle, CURLOPT_PROXY, pool->proxy);
    /* The address guard lets the proxy's port pass, so $no_proxy must not apply to that port. */
    if (origin->port == pool->proxy_port && !pool->settings->allow_local_repos)
        curl_easy_setopt(handle, CURLOPT_NOPROXY, "");
    curl_easy_setopt(handle, CURLOPT_MAXLIFETIME_CONN, (long)CONNECTION_SECONDS_MAX);
    curl_easy_setopt(handle, CURLOPT_CONNECTTIMEOUT, (long)pool->settings->connect_timeout);
    curl_easy_setopt(handle, CURLOPT_BUFFERSIZE, (long)RECEIVE_BUFFER_SIZE);
    curl_easy_setopt(handle, CURLOPT_NOSIGNAL, 1L);
    set_roots(pool, handle, pool->needs_bundle);
    return handle;
}

static CURL *remove_idle(struct https_pool *pool, size_t index)
{
    CURL *handle = pool->idle[index].handle;

    memmove(&pool->idle[index], &pool->idle[index + 1],
            (--pool->idle_count - index) * sizeof(pool->idle[0]));
    return handle;
}

CURL *https_pool_take(struct https_pool *pool, const struct uri *origin)
{
    CURL *handle = NULL;

    pthread_mutex_lock(&pool->lock);
    for (size_t i = pool->idle_count; i-- > 0 && !handle;)
        if (uri_same_origin(&pool->idle[i].origin, origin))
            handle = remove_idle(pool, i);
    pthread_mutex_unlock(&pool->lock);
    return handle ? handle : new_handle(pool, origin);
}

void https_pool_return(struct https_pool *pool, const struct uri *origin, CURL *handle)
{
    pthread_mutex_lock(&pool->lock);

    CURL *oldest = pool->idle_count == IDLE_CONNECTIONS_MAX ? remove_idle(pool, 0) : NULL;

    pool->idle[pool->idle_count].origin = *origin;
    pool->idle[pool->idle_count++].handle = handle;
    pthread_mutex_unlock(&pool->lock);
    curl_easy_cleanup(oldest);
}

uint16_t https_pool_proxy_port(const struct https_pool *pool)
{
    return pool->proxy_port;
}

bool https_fail(struct error *error, CURLcode code, const char *problem)
{
    const char *text = problem[0] ? problem : curl_easy_strerror(code);

    if (code == CURLE_PARTIAL_FILE || code == CURLE_RECV_ERROR)
        return fail(error, "the answer broke off: %s", text);
    return fail(error, "%s%s", text,
                code == CURLE_PEER_FAILED_VERIFICATION ? " (--ca-file adds TLS roots)" : "");
}
