/* OpenSSL's direct calls need no lookup, allocation or lock for each message, as EVP's do. */
#define OPENSSL_SUPPRESS_DEPRECATED

#include "validator/object/hash.h"

#include <openssl/sha.h>
#include <stdlib.h>
#include <time.h>

#if HAVE_IPSEC_MB
#include <intel-ipsec-mb.h>
#endif

enum {
    TIMINGS = 3,
    TIMED_BATCH = 32,
    TIMED_OBJECT_SIZE = 2048,
};

struct hasher {
    struct IMB_MGR *lanes; /* NULL for OpenSSL */
};

void sha256(struct bytes message, uint8_t digest[SHA256_SIZE])
{
    SHA256_CTX context;

    SHA256_Init(&context);
    SHA256_Update(&context, message.data, message.size);
    SHA256_Final(digest, &context);
}

void key_identifier(struct bytes public_key, uint8_t identifier[SKI_SIZE])
{
    SHA_CTX context;

    SHA1_Init(&context);
    SHA1_Update(&context, public_key.data, public_key.size);
    SHA1_Final(identifier, &context);
}

#if HAVE_IPSEC_MB

enum {
    LANE_MESSAGE_MAX = 16 << 10, /* a longer one would run on alone after the others end */
    LANE_BATCH_MIN = 4,
};

/* On a processor that ipsec-mb cannot use, such as one without AES-NI, OpenSSL does the work. */
static bool lanes_open(struct hasher *hasher, struct error *error)
{
    if (!(hasher->lanes = alloc_mb_mgr(0)))
        return fail_memory(error);
    init_mb_mgr_auto(hasher->lanes, NULL);
    if (imb_get_errno(hasher->lanes) != 0) {
        free_mb_mgr(hasher->lanes);
        hasher->lanes = NULL;
    }
    return true;
}

static void lanes_close(struct hasher *hasher)
{
    if (hasher->lanes)
        free_mb_mgr(hasher->lanes);
    hasher->lanes = NULL;
}

/* OpenSSL takes over any job that ipsec-mb refused. */
static void lanes_finish(const IMB_JOB *done)
{
    struct hash_job *job = done->user_data;

    if (done->status != IMB_STATUS_COMPLETED)
        sha256(job->message, job->digest);
}

static void lanes_submit(IMB_MGR *lanes, struct hash_job *job)
{
    *IMB_GET_NEXT_JOB(lanes) = (IMB_JOB){
        .cipher_mode = IMB_CIPHER_NULL,
        .cipher_direction = IMB_DIR_ENCRYPT,
        .chain_order = IMB_ORDER_HASH_CIPHER,
        .hash_alg = IMB_AUTH_SHA_256,
        .src = job->message.data,
        .msg_len_to_hash_in_bytes = job->message.size,
        .auth_tag_output = job->digest,
        .auth_tag_output_len_in_bytes = SHA256_SIZE,
        .user_data = job,
    };
    for (IMB_JOB *done = IMB_SUBMIT_JOB(lanes); done; done = IMB_GET_COMPLETED_JOB(lanes))
        lanes_finish(done);
}

static bool lanes_run(IMB_MGR *lanes, struct hash_job *jobs, size_t count)
{
    if (!lanes || count < LANE_BATCH_MIN)
        return false;
    for (struct hash_job *job = jobs; job < jobs + count; job++) {
        if (job->message.size == 0 || job->message.size > LANE_MESSAGE_MAX)
            sha256(job->message, job->digest);
        else
            lanes_submit(lanes, job);
    }
    for (IMB_JOB *done; (done = IMB_FLUSH_JOB(lanes));)
        lanes_finish(done);
    return true;
}

#else

static bool lanes_open(struct hasher *hasher, struct error *error)
{
    (void)hasher;
    return fail(error, "this build has no ipsec-mb");
}

static void lanes_close(struct hasher *hasher)
{
    (void)hasher;
}

static bool lanes_run(struct IMB_MGR *lanes, struct hash_job *jobs, size_t count)
{
    (void)lanes, (void)jobs, (void)count;
    return false;
}

#endif

/* The best of a few tries at a batch of typical objects, in nanoseconds. */
static int64_t time_batch(struct hasher *hasher)
{
    static const uint8_t object[TIMED_OBJECT_SIZE];
    struct hash_job jobs[TIMED_BATCH];
    int64_t best = INT64_MAX;

    for (size_t i = 0; i < TIMED_BATCH; i++)
        jobs[i].message = bytes_of(object, sizeof(object));
    for (int timing = 0; timing < TIMINGS; timing++) {
        struct timespec start, end;

        clock_gettime(CLOCK_MONOTONIC, &start);
        hasher_run(hasher, jobs, TIMED_BATCH);
        clock_gettime(CLOCK_MONOTONIC, &end);

        int64_t spent = (end.tv_sec - start.tv_sec) * 1000000000 + end.tv_nsec - start.tv_nsec;

        best = spent < best ? spent : best;
    }
    return best;
}

/* Feature flags do not tell which is faster: ipsec-mb wins on some processors with SHA-NI too. */
static void choose_engine(struct hasher *hasher)
{
    struct hasher openssl = {0};
    struct error ignored;

    if (!lanes_open(hasher, &ignored) || time_batch(hasher) >= time_batch(&openssl))
        lanes_close(hasher);
}

struct hasher *hasher_new(enum hash_engine engine, struct error *error)
{
    struct hasher *hasher = calloc(1, sizeof(*hasher));

    if (!hasher) {
        fail_memory(error);
        return NULL;
    }
    if (engine == HASH_ENGINE_AUTO)
        choose_engine(hasher);
    if (engine != HASH_ENGINE_IPSEC_MB || lanes_open(hasher, error))
        return hasher;
    hasher_free(hasher);
    return NULL;
}

void hasher_free(struct hasher *hasher)
{
    if (hasher)
        lanes_close(hasher);
    free(hasher);
}

const char *hasher_name(const struct hasher *hasher)
{
    return hasher->lanes ? "ipsec-mb" : "openssl";
}

void hasher_run(struct hasher *hasher, struct hash_job *jobs, size_t count)
{
    if (lanes_run(hasher->lanes, jobs, count))
        return;
    for (size_t i = 0; i < count; i++)
        sha256(jobs[i].message, jobs[i].digest);
}
