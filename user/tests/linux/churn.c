/* Threads come and go while others compute, unmap memory, and want the locks that they held. */
#include "check.h"
#include <sys/mman.h>

static atomic_int is_over, is_held;
static sem_t never;
static pthread_mutex_t mutex;

static void *park(void *unused) { return sem_wait(&never), unused; }
static void *nothing(void *unused) { return unused; }

/* `clock` keeps the process's list of threads locked, which widens the windows. */
static void *compute(void *asks_the_time) {
    while (!is_over)
        if (asks_the_time) clock();
    return NULL;
}

static void *make_threads(void *unused) {
    while (!is_over) finish(start(nothing, NULL));
    return unused;
}

/* A kernel that checks itself panics if a CPU waits long for an answer to its shootdown. */
static void memory_is_unmapped_while_stacks_are_reused(void) {
    pthread_t others[] = {start(make_threads, NULL), start(compute, NULL), start(compute, NULL)};
    for (int round = 0; round < 1000; round++) {
        char *page = mmap(0, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        EQUAL((*page)++, 0);
        OK(munmap(page, 4096));
    }
    is_over = 1;
    for (int i = 0; i < 3; i++) finish(others[i]);
}

static void *lock_and_exit(void *unused) {
    OK(pthread_mutex_lock(&mutex));
    is_held = 1;
#ifdef __GLIBC__ /* musl's list of threads does not survive a bare exit. */
    syscall(SYS_exit, 0);
#endif
    return unused;
}

static void a_robust_inheriting_mutex_is_locked_as_its_owner_exits(void) {
    pthread_mutexattr_t kind;
    pthread_mutexattr_init(&kind);
    OK(pthread_mutexattr_setprotocol(&kind, PTHREAD_PRIO_INHERIT));
    OK(pthread_mutexattr_setrobust(&kind, PTHREAD_MUTEX_ROBUST));
    OK(pthread_mutex_init(&mutex, &kind));
    is_over = 0;
    pthread_t busy = start(compute, &is_over);
    for (int round = 0; round < 300; round++) {
        is_held = 0;
        pthread_t owner = start(lock_and_exit, NULL);
        while (!is_held) sched_yield();
        for (volatile int delay = round; delay > 0; delay--) continue;
        EQUAL(pthread_mutex_lock(&mutex), EOWNERDEAD);
        OK(pthread_mutex_consistent(&mutex));
        OK(pthread_mutex_unlock(&mutex));
        finish(owner);
    }
    is_over = 1;
    finish(busy);
}

int main(void) {
    sem_init(&never, 0, 0);
    /* The kernel keeps its first 64 stacks mapped. */
    for (int i = 0; i < 80; i++) start(park, NULL);
    RUN(memory_is_unmapped_while_stacks_are_reused);
    RUN(a_robust_inheriting_mutex_is_locked_as_its_owner_exits);
}
