/*
 * Linked into every program of the ThreadSanitizer build, and not instrumented itself. It copies
 * each report to the file that ROVPLANE_RACE_REPORTS names, so that none is lost with a child's
 * output or exit status. The sanitizer opens its own log_path too late for a sandboxed process.
 */
#include <fcntl.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

static int reports = -1;

__attribute__((constructor)) static void open_reports(void)
{
    const char *path = getenv("ROVPLANE_RACE_REPORTS");

    if (path)
        reports = open(path, O_WRONLY | O_APPEND | O_CLOEXEC);
}

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
void __sanitizer_on_print(const char *text)
{
    size_t size = 0;

    while (((const volatile char *)text)[size])
        size++;
    syscall(SYS_write, reports, text, size); /* write() and strlen() would enter the sanitizer */
}

/* Crashes stay signals, since some tests cause them with a damaged database. */
const char *__tsan_default_options(void)
{
    return "exitcode=86 second_deadlock_stack=1 atexit_sleep_ms=0 handle_segv=0 handle_sigbus=0";
}

/*
 * DPDK's interrupt thread shares its own memory and sockets with the thread that stops a port,
 * under spinlocks that are not instrumented. These pass over the calls to libc that the two
 * libraries make themselves, and over nothing of ours.
 */
const char *__tsan_default_suppressions(void)
{
    return "called_from_lib:librte_eal.so\n"
           "called_from_lib:librte_net_memif.so\n";
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
