#include "ctrl/payloads/download.h"

#include "common/clock.h"
#include "common/file.h"
#include "ctrl/files/input.h"
#include "ctrl/payloads/importer.h"
#include "validator/fetch/https_pool.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <strings.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    HTTP_OK = 200,
    HTTP_NOT_MODIFIED = 304,
    IDLE_BYTES_PER_SECOND = 1024
};

/* The same as the daemon's defaults, for the commands that do not take these settings. */
static const struct fetch_settings default_settings = {
    .connect_timeout = 10,
    .idle_timeout = 15,
    .fetch_timeout = 600,
    .max_download_size = UINT64_C(2) << 30,
    .max_inflated_size = UINT64_C(4) << 30,
};

struct export_transfer {
    struct export_download *download;
    const struct fetch_settings *settings;
    CURL *handle;
    int fd; /* the body, as it was sent */
    uint64_t size;
    bool has_failed; /* a callback has set the error */
    struct error *error;
};

static bool is_https_url(const char *text)
{
    return strncasecmp(text, "https://", strlen("https://")) == 0;
}

bool is_http_url(const char *text)
{
    return is_https_url(text) || strncasecmp(text, "http://", strlen("http://")) == 0;
}

struct url_name url_name(const char *url)
{
    const char *authority = strstr(url, "://") + strlen("://");
    const char *at = memrchr(authority, '@', strcspn(authority, "/?#"));
    const char *host = at ? at + 1 : authority;
    struct url_name name;

    snprintf(name.text, sizeof(name.text), "%.*s%.*s", (int)(authority - url), url,
             (int)strcspn(host, "?#"), host);
    return name;
}

/* On disk if there is a place for it, since the whole RPKI is some 100 MB of JSON. */
static int open_temporary_file(void)
{
    const char *folder = getenv("TMPDIR");
    int fd = open(folder ? folder : "/tmp", O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);

    return fd >= 0 ? fd : memfd_create("export", MFD_CLOEXEC);
}

static long status_of(CURL *handle)
{
    long status = 0;

    curl_easy_getinfo(handle, CURLINFO_RESPONSE_CODE, &status);
    return status;
}

static size_t on_body(char *data, size_t one, size_t size, void *context)
{
    struct export_transfer *transfer = context;
    uint64_t limit = transfer->settings->max_download_size;
    curl_off_t announced = -1;

    (void)one;
    curl_easy_getinfo(transfer->handle, CURLINFO_CONTENT_LENGTH_DOWNLOAD_T, &announced);
    transfer->size += size;
    if (status_of(transfer->handle) != HTTP_OK)
        error_set(transfer->error, "HTTP status %ld", status_of(transfer->handle));
    else if (transfer->size > limit || (announced > 0 && (uint64_t)announced > limit))
        error_set(transfer->error,
                  "it is larger than the limit of %" PRIu64 " bytes (--max-download-size)", limit);
    else if (!file_write_all(transfer->fd, bytes_of(data, size)))
        error_set_errno(transfer->error, "cannot write a temporary file; $TMPDIR says where");
    else
        return size;
    transfer->has_failed = true;
    return CURL_WRITEFUNC_ERROR;
}

static int on_progress(void *context, curl_off_t download_total, curl_off_t downloaded,
                       curl_off_t upload_total, curl_off_t uploaded)
{
    const struct export_download *download = context;

    (void)download_total, (void)downloaded, (void)upload_total, (void)uploaded;
    return download->should_stop && download->should_stop(download->context);
}

static struct curl_slist *add_header(struct curl_slist *headers, const char *name,
                                     const char *value)
{
    char line[sizeof(struct export_version) + sizeof("If-Modified-Since: ")];

    snprintf(line, sizeof(line), "%s: %s", name, value);

    struct curl_slist *longer = *value ? curl_slist_append(headers, line) : NULL;

    return longer ? longer : headers;
}

static void configure(struct export_transfer *transfer)
{
    const struct fetch_settings *settings = transfer->settings;
    const char *url = transfer->download->url;
    CURL *handle = transfer->handle;

    curl_easy_setopt(handle, CURLOPT_URL, url);
    curl_easy_setopt(handle, CURLOPT_PROTOCOLS_STR, is_https_url(url) ? "https" : "http,https");
    curl_easy_setopt(handle, CURLOPT_FOLLOWLOCATION, 1L);
    curl_easy_setopt(handle, CURLOPT_MAXREDIRS, (long)DOWNLOAD_REDIRECTS_MAX);
    curl_easy_setopt(handle, CURLOPT_SSLVERSION, (long)CURL_SSLVERSION_TLSv1_2);
    curl_easy_setopt(handle, CURLOPT_USERAGENT, "rovplane/" ROVPLANE_VERSION);
    curl_easy_setopt(handle, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(handle, CURLOPT_CONNECTTIMEOUT, (long)settings->connect_timeout);
    curl_easy_setopt(handle, CURLOPT_TIMEOUT, (long)settings->fetch_timeout);
    curl_easy_setopt(handle, CURLOPT_LOW_SPEED_LIMIT, (long)IDLE_BYTES_PER_SECOND);
    curl_easy_setopt(handle, CURLOPT_LOW_SPEED_TIME, (long)settings->idle_timeout);
    curl_easy_setopt(handle, CURLOPT_WRITEFUNCTION, on_body);
    curl_easy_setopt(handle, CURLOPT_WRITEDATA, transfer);
    curl_easy_setopt(handle, CURLOPT_XFERINFOFUNCTION, on_progress);
    curl_easy_setopt(handle, CURLOPT_XFERINFODATA, transfer->download);
    curl_easy_setopt(handle, CURLOPT_NOPROGRESS, 0L);
    /* The system's hashed folder of roots stays in use beside this file. */
    if (settings->ca_file)
        curl_easy_setopt(handle, CURLOPT_CAINFO, settings->ca_file);
    if (settings->http_proxy && *settings->http_proxy)
        curl_easy_setopt(handle, CURLOPT_PROXY, settings->http_proxy);
}

static bool request(struct export_transfer *transfer)
{
    const struct export_version *version = &transfer->download->version;
    char problem[CURL_ERROR_SIZE] = "";

    /* The import unpacks gzip itself, so the temporary file stays small. */
    struct curl_slist *headers = add_header(NULL, "Accept-Encoding", "gzip");

    headers = add_header(headers, "If-None-Match", version->etag);
    headers = add_header(headers, "If-Modified-Since", version->last_modified);
    configure(transfer);
    curl_easy_setopt(transfer->handle, CURLOPT_HTTPHEADER, headers);
    curl_easy_setopt(transfer->handle, CURLOPT_ERRORBUFFER, problem);

    CURLcode code = curl_easy_perform(transfer->handle);
    long status = status_of(transfer->handle);

    curl_easy_setopt(transfer->handle, CURLOPT_ERRORBUFFER, NULL);
    curl_slist_free_all(headers);
    if (transfer->has_failed)
        return false;
    if (code == CURLE_OPERATION_TIMEDOUT)
        return fail(transfer->error,
                    "timed out (--connect-timeout, --idle-timeout or --fetch-timeout)");
    if (code == CURLE_UNSUPPORTED_PROTOCOL && status / 100 == 3)
        return fail(transfer->error, "it redirects to a URL that is not HTTPS");
    if (code != CURLE_OK)
        return https_fail(transfer->error, code, problem);
    transfer->download->is_unchanged =
        status == HTTP_NOT_MODIFIED && (*version->etag || *version->last_modified);
    return status == HTTP_OK || transfer->download->is_unchanged ||
           fail(transfer->error, "HTTP status %ld", status);
}

/* Copies a header of the last response; or nothing, if it does not fit. */
static void copy_header(CURL *handle, const char *name, char *value, size_t capacity)
{
    struct curl_header *header;
    bool is_usable = curl_easy_header(handle, name, 0, CURLH_HEADER, -1, &header) == CURLHE_OK &&
                     strlen(header->value) < capacity && !strpbrk(header->value, "\r\n");

    snprintf(value, capacity, "%s", is_usable ? header->value : "");
}

/* In HTTP/1, a body with neither of these ends when the connection does, also if that breaks. */
static bool has_marked_end(CURL *handle)
{
    struct curl_header *header;
    long version = 0;

    curl_easy_getinfo(handle, CURLINFO_HTTP_VERSION, &version);
    return version >= CURL_HTTP_VERSION_2_0 ||
           curl_easy_header(handle, "Content-Length", 0, CURLH_HEADER, -1, &header) == CURLHE_OK ||
           curl_easy_header(handle, "Transfer-Encoding", 0, CURLH_HEADER, -1, &header) == CURLHE_OK;
}

static bool import_body(struct export_transfer *transfer, const char *name, struct payloads *set)
{
    struct export_download *download = transfer->download;
    struct export_version version;
    char date[sizeof(version.last_modified)];
    FILE *stream =
        input_open_download(transfer->fd, transfer->settings->max_inflated_size, transfer->error);

    if (!stream)
        return fail_within(transfer->error, "%s", name);

    struct importer importer = {stream, name, 1, {.set = set}, &download->truncation_sign, false};
    bool imported = import_text(&importer, transfer->error);

    fclose(stream);
    if (!imported)
        return false;
    if (!importer.is_json && !has_marked_end(transfer->handle))
        error_set(&download->truncation_sign, "%s came without a Content-Length", name);
    copy_header(transfer->handle, "ETag", version.etag, sizeof(version.etag));
    copy_header(transfer->handle, "Last-Modified", version.last_modified,
                sizeof(version.last_modified));
    copy_header(transfer->handle, "Date", date, sizeof(date));

    time_t modified = curl_getdate(version.last_modified, NULL);

    download->modified = modified > 0 ? modified : clock_wall();

    /* A file may change again within the second of its Last-Modified (RFC 9110 8.8.2.2). */
    if (modified >= curl_getdate(date, NULL))
        *version.last_modified = '\0';
    download->version = version;
    return true;
}

bool export_download(struct export_download *download, struct payloads *set, struct error *error)
{
    struct url_name name = url_name(download->url);
    struct export_transfer transfer = {
        .download = download,
        .settings = download->settings ? download->settings : &default_settings,
        .fd = open_temporary_file(),
        .error = error,
    };

    download->is_unchanged = false;
    download->truncation_sign.text[0] = '\0';
    if (transfer.fd < 0)
        return fail_errno(error, "%s: cannot create a temporary file", name.text);
    transfer.handle = curl_easy_init();

    bool done = (transfer.handle ? request(&transfer) : fail_memory(error)) ||
                fail_within(error, "%s", name.text);

    done = done && (download->is_unchanged || import_body(&transfer, name.text, set));
    curl_easy_cleanup(transfer.handle);
    close(transfer.fd);
    return done;
}
