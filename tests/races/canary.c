/* Races where it is easiest to miss: in a child without output, whose exit status is ignored. */
#include <pthread.h>
#include <stdatomic.h>
#include <sys/wait.h>
#include <unistd.h>

static volatile int unguarded;
static atomic_bool written;

static void *write_first(void *unused)
{
    unguarded = 1;
    atomic_store_explicit(&written, 1, memory_order_relaxed);
    return unused;
}

int main(void)
{
    pthread_t thread;

    if (fork() != 0)
        return wait(NULL) < 0;
    close(STDERR_FILENO);
    pthread_create(&thread, NULL, write_first, NULL);
    while (!atomic_load_explicit(&written, memory_order_relaxed))
        usleep(1000);
    unguarded = 2;
    return pthread_join(thread, NULL);
}
