#include "validator/fetch/https.h"

#include "common/array.h"
#include "common/clock.h"
#include "validator/fetch/address_guard.h"
#include "validator/fetch/https_pool.h"

#include <inttypes.h>
#include <time.h>
#include <unistd.h>

enum {
    HTTP_OK = 200,
    HTTP_NOT_MODIFIED = 304
};

struct transfer {
    struct job *job;
    struct download *download;
    CURL *handle;
    struct error *error;
    bool failed;   /* a callback has set the error */
    bool refused;  /* an address was refused and the error is set, but another may still do */
    bool admitted; /* a socket was opened for some address */
    bool to_proxy; /* the last socket led there */
    uint64_t progress,
        progress_ms; /* the bytes received and the time, when that last grew by a step */
};

static int open_from_source(const struct source_addresses *sources,
                            const struct curl_sockaddr *target, struct error *error)
{
    const union endpoint *source = target->family == AF_INET ? &sources->ipv4 : &sources->ipv6;

    if (!endpoint_is_set(source)) {
        error_set(error, "--source-address has no %s address",
                  target->family == AF_INET ? "IPv4" : "IPv6");
        return -1;
    }

    struct prefix address = endpoint_address(source);
    int fd = socket(target->family, target->socktype | SOCK_CLOEXEC, target->protocol);

    if (fd >= 0 && bind(fd, &source->any, endpoint_size(source)) == 0)
        return fd;
    error_set_errno(error, "cannot connect from %s (--source-address)",
                    address_format(address.family, address.address).text);
    if (fd >= 0)
        close(fd);
    return -1;
}

/* Called for each address that libcurl is about to connect to, so DNS cannot change its mind. */
static curl_socket_t open_socket(void *context, curlsocktype purpose, struct curl_sockaddr *target)
{
    struct transfer *transfer = context;
    const struct source_addresses *sources = &transfer->job->settings->sources;
    union endpoint endpoint = {0};

    (void)purpose;
    memcpy(&endpoint, &target->addr, min_size(target->addrlen, sizeof(endpoint)));

    struct prefix address = endpoint_address(&endpoint);

    transfer->to_proxy =
        endpoint_port(&endpoint) == https_pool_proxy_port(transfer->job->context->https);
    if (!transfer->job->settings->allow_local_repos && !transfer->to_proxy &&
        !guard_allows(&address, transfer->error)) {
        transfer->refused = true;
        return CURL_SOCKET_BAD;
    }
    if (!source_addresses_are_set(sources)) {
        transfer->admitted = true;
        return socket(target->family, target->socktype | SOCK_CLOEXEC, target->protocol);
    }

    int fd = open_from_source(sources, target, transfer->error);

    transfer->admitted |= fd >= 0;
    transfer->refused |= fd < 0;
    return fd;
}

/*
 * A proxy connects on our behalf, so the most we can do is to look the name up as well. That is
 * done once for a job, since it may have to time out where only the proxy has DNS.
 */
static bool guard_proxied(struct job *job, struct error *error)
{
    struct host_addresses addresses;

    job->may_use_proxy = job->may_use_proxy || job->settings->allow_local_repos ||
                         !https_pool_proxy_port(job->context->https) ||
                         guard_resolve(&job->uri, &addresses, error) || !addresses.resolved;
    return job->may_use_proxy;
}

static long response_code(const struct transfer *transfer)
{
    long code = 0;

    curl_easy_getinfo(transfer->handle, CURLINFO_RESPONSE_CODE, &code);
    return code;
}

/* `factor` multiplies the two settings. The ratio is checked only above `ratio_from` bytes. */
static double part_within(const struct job *job, uint64_t sent, const struct download *download,
                          double factor, uint64_t ratio_from, struct error *error)
{
    const struct fetch_settings *settings = job->settings;
    double inflated = (double)download->inflated;
    double by_download = sent ? factor * (double)settings->max_download_size / (double)sent : 1;
    double by_size = inflated > 0 ? factor * (double)settings->max_inflated_size / inflated : 1;
    double by_ratio = 1;

    if (download->inflated > ratio_from &&
        download->inflated / INFLATION_RATIO_MAX > download->received)
        by_ratio =
            (double)max_size(ratio_from, download->received * INFLATION_RATIO_MAX) / inflated;
    if (by_download < 1 && by_download <= by_size && by_download <= by_ratio) {
        error_set(error, "is larger than the limit of %" PRIu64 " bytes (--max-download-size)",
                  settings->max_download_size);
        return by_download;
    }
    if (by_size < 1 && by_size <= by_ratio) {
        job_describe_size_limit(job, error);
        return by_size;
    }
    if (by_ratio < 1)
        error_set(error, "inflates to more than the limit of %d times its size",
                  INFLATION_RATIO_MAX);
    return by_ratio;
}

double https_part_within_limits(const struct job *job, const struct download *download,
                                struct error *error)
{
    return part_within(job, download->received, download, 1, INFLATION_RATIO_FROM, error);
}

static bool check_sizes(struct transfer *transfer)
{
    struct job *job = transfer->job;
    struct download *download = transfer->download;
    curl_off_t received = 0, announced = 0;

    curl_easy_getinfo(transfer->handle, CURLINFO_SIZE_DOWNLOAD_T, &received);
    curl_easy_getinfo(transfer->handle, CURLINFO_CONTENT_LENGTH_DOWNLOAD_T, &announced);
    download->received = (uint64_t)received;

    uint64_t sent = (uint64_t)(announced > received ? announced : received);

    if (download->may_be_oversized)
        return part_within(job, sent, download, OVERSIZE_FACTOR,
                           max_size(job->settings->max_inflated_size, INFLATION_RATIO_FROM),
                           transfer->error) >= 1 ||
               fail_within(transfer->error, "too large even to leave folders out");
    if (part_within(job, sent, download, 1, INFLATION_RATIO_FROM, transfer->error) >= 1)
        return true;
    job->over_limit = true;
    return false;
}

/* Until the request is sent, the connect timeout applies. */
static bool is_connected(const struct transfer *transfer)
{
    long sent = 0;

    curl_easy_getinfo(transfer->handle, CURLINFO_REQUEST_SIZE, &sent);
    return sent > 0;
}

static bool check_pace(struct transfer *transfer)
{
    uint32_t timeout = transfer->job->settings->idle_timeout;
    uint64_t now_ms = clock_monotonic_ms();

    if (!is_connected(transfer) ||
        transfer->download->received - transfer->progress >= PROGRESS_STEP) {
        transfer->progress = transfer->download->received;
        transfer->progress_ms = now_ms;
    }
    if (now_ms - transfer->progress_ms > timeout * 1000ULL)
        return fail(transfer->error, "timed out: next to nothing came in %u s (--idle-timeout)",
                    timeout);
    return job_may_continue(transfer->job, transfer->error);
}

static int on_progress(void *context, curl_off_t download_total, curl_off_t downloaded,
                       curl_off_t upload_total, curl_off_t uploaded)
{
    struct transfer *transfer = context;

    (void)download_total, (void)downloaded, (void)upload_total, (void)uploaded;
    transfer->failed = transfer->failed || !check_sizes(transfer);
    if (!transfer->failed && !check_pace(transfer))
        transfer->failed = transfer->download->timed_out = true;
    return transfer->failed;
}

static size_t on_body(char *data, size_t one, size_t size, void *context)
{
    struct transfer *transfer = context;
    struct download *download = transfer->download;

    (void)one;
    download->inflated += size;
    download->has_begun |= response_code(transfer) == HTTP_OK;
    transfer->failed =
        transfer->failed || !check_sizes(transfer) ||
        (response_code(transfer) == HTTP_OK &&
         !download->consume(download->context, bytes_of(data, size), transfer->error));
    return transfer->failed ? CURL_WRITEFUNC_ERROR : size;
}

static struct curl_slist *add_condition(struct curl_slist *headers, const char *name,
                                        const char *value)
{
    char line[sizeof("If-Modified-Since: ") + HTTP_VALIDATOR_MAX];

    snprintf(line, sizeof(line), "%s: %s", name, value);

    struct curl_slist *longer = value[0] ? curl_slist_append(headers, line) : NULL;

    return longer ? longer : headers;
}

static struct curl_slist *conditions(const struct http_validators *validators)
{
    if (!validators)
        return NULL;
    return add_condition(add_condition(NULL, "If-None-Match", validators->etag),
                         "If-Modified-Since", validators->last_modified);
}

static void copy_header(CURL *handle, const char *name, char value[static HTTP_VALIDATOR_MAX])
{
    struct curl_header *header;
    bool usable = curl_easy_header(handle, name, 0, CURLH_HEADER, -1, &header) == CURLHE_OK &&
                  strlen(header->value) < HTTP_VALIDATOR_MAX && !strpbrk(header->value, "\r\n");

    snprintf(value, HTTP_VALIDATOR_MAX, "%s", usable ? header->value : "");
}

/*
 * A file may change again within the second of its Last-Modified (RFC 9110 8.8.2.2). If that second
 * is not over and there is no ETag to tell, the next request asks about the second before.
 */
static void copy_validators(CURL *handle, struct http_validators *validators)
{
    char date[HTTP_VALIDATOR_MAX];
    struct tm parts;

    copy_header(handle, "ETag", validators->etag);
    copy_header(handle, "Last-Modified", validators->last_modified);
    copy_header(handle, "Date", date);

    time_t sent = curl_getdate(date, NULL);

    if (!validators->etag[0] && sent > 0 && curl_getdate(validators->last_modified, NULL) >= sent &&
        gmtime_r(&(time_t){sent - 1}, &parts))
        strftime(validators->last_modified, HTTP_VALIDATOR_MAX, "%a, %d %b %Y %T GMT", &parts);
}

static bool explain_failure(const struct transfer *transfer, CURLcode code, const char *problem)
{
    if (code == CURLE_OPERATION_TIMEDOUT && !is_connected(transfer))
        return fail(transfer->error, "timed out: no connection in %u s (--connect-timeout)",
                    transfer->job->settings->connect_timeout);
    return https_fail(transfer->error, code, problem);
}

static bool request(struct transfer *transfer, const char *url, struct curl_slist *headers)
{
    CURL *handle = transfer->handle;
    char problem[CURL_ERROR_SIZE] = "";

    transfer->download->received = transfer->download->inflated = transfer->progress = 0;
    transfer->progress_ms = clock_monotonic_ms();
    curl_easy_setopt(handle, CURLOPT_URL, url);
    curl_easy_setopt(handle, CURLOPT_HTTPHEADER, headers);
    curl_easy_setopt(handle, CURLOPT_ERRORBUFFER, problem);
    curl_easy_setopt(handle, CURLOPT_OPENSOCKETFUNCTION, open_socket);
    curl_easy_setopt(handle, CURLOPT_OPENSOCKETDATA, transfer);
    curl_easy_setopt(handle, CURLOPT_XFERINFOFUNCTION, on_progress);
    curl_easy_setopt(handle, CURLOPT_XFERINFODATA, transfer);
    curl_easy_setopt(handle, CURLOPT_WRITEFUNCTION, on_body);
    curl_easy_setopt(handle, CURLOPT_WRITEDATA, transfer);
    curl_easy_setopt(handle, CURLOPT_NOPROGRESS, 0L);

    CURLcode code = curl_easy_perform(handle);
    struct https_pool *pool = transfer->job->context->https;

    if (code == CURLE_PEER_FAILED_VERIFICATION && https_pool_try_bundle(pool, handle) &&
        (code = curl_easy_perform(handle)) == CURLE_OK)
        https_pool_keep_bundle(pool);
    /* The handle outlives the transfer, and calls back even while it closes. */
    curl_easy_setopt(handle, CURLOPT_NOPROGRESS, 1L);
    curl_easy_setopt(handle, CURLOPT_ERRORBUFFER, NULL);
    transfer->job->bytes += transfer->download->received;
    if (transfer->failed || (transfer->refused && !transfer->admitted))
        return false;
    if (code == CURLE_OK)
        return true;
    explain_failure(transfer, code, problem);
    return transfer->to_proxy && fail_within(transfer->error, "through the proxy");
}

static bool check_origin(const struct transfer *transfer, const char *url)
{
    struct uri target;

    if (uri_parse(url, &target, transfer->error) && uri_same_origin(&target, &transfer->job->uri))
        return true;
    transfer->download->left_origin = true;
    return fail(transfer->error, "leads to %s, outside its origin (RFC 9674)", url);
}

static bool follow_redirects(struct transfer *transfer, struct curl_slist *headers)
{
    const char *url = transfer->download->url;

    for (int redirects = 0; url; redirects++) {
        if (redirects > REDIRECTS_MAX)
            return fail(transfer->error, "more than the limit of %d redirects", REDIRECTS_MAX);
        if (!check_origin(transfer, url) || !request(transfer, url, headers))
            return false;
        curl_easy_getinfo(transfer->handle, CURLINFO_REDIRECT_URL, &url);
    }
    return true;
}

static bool accept_response(const struct transfer *transfer, bool conditional)
{
    struct download *download = transfer->download;
    long code = response_code(transfer);

    download->not_modified = conditional && code == HTTP_NOT_MODIFIED;
    if (code != HTTP_OK)
        return download->not_modified || fail(transfer->error, "HTTP status %ld", code);
    if (download->validators)
        copy_validators(transfer->handle, download->validators);
    return true;
}

bool https_get(struct job *job, struct download *download, struct error *error)
{
    if (!guard_proxied(job, error))
        return false;

    struct transfer transfer = {job, download, https_pool_take(job->context->https, &job->uri),
                                .error = error};

    if (!transfer.handle)
        return fail_memory(error);

    struct curl_slist *headers = conditions(download->validators);
    bool done = follow_redirects(&transfer, headers) && accept_response(&transfer, headers != NULL);

    /* libcurl would keep even a dead HTTP/2 connection, since only its stream has failed. */
    if (done)
        https_pool_return(job->context->https, &job->uri, transfer.handle);
    else
        curl_easy_cleanup(transfer.handle);
    curl_slist_free_all(headers);
    return done;
}

struct anchor_download {
    struct buffer content;
    uint64_t limit;
};

static bool collect_anchor(void *context, struct bytes piece, struct error *error)
{
    struct anchor_download *anchor = context;

    if (anchor->content.size + piece.size > anchor->limit)
        return fail(error, "is larger than the limit of %" PRIu64 " bytes (--max-object-size)",
                    anchor->limit);
    buffer_append(&anchor->content, piece.data, piece.size);
    return !anchor->content.failed || fail_memory(error);
}

bool https_fetch_anchor(struct job *job, struct error *error)
{
    struct anchor_download anchor = {.limit = job->settings->max_object_size};
    struct download download = {job->name, collect_anchor, .context = &anchor};
    bool fetched = https_get(job, &download, error) &&
                   job_commit_anchor(job, buffer_bytes(&anchor.content), error);

    buffer_free(&anchor.content);
    return fetched;
}
