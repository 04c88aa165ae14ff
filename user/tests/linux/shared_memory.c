/* Memory that processes share, and the locks of pthreads within it. */
#include "check.h"
#include <sys/mman.h>
#include <sys/wait.h>

enum { CHILDREN = 3, ROUNDS = 300 };

static struct {
    pthread_mutex_t mutex;
    pthread_cond_t changed;
    pthread_barrier_t barrier;
    sem_t ready, go;
    int count;
} *shared;

static void in_children(int count, void (*body)(int)) {
    for (int i = 0; i < count; i++)
        if (fork() == 0) body(i), _exit(0);
}

static void wait_for_all(void) {
    int status;
    while (wait(&status) > 0) EQUAL(status, 0);
}

static void make_mutex(int protocol, int robustness) {
    pthread_mutexattr_t attributes;
    OK(pthread_mutexattr_init(&attributes));
    OK(pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED));
    OK(pthread_mutexattr_setprotocol(&attributes, protocol));
    OK(pthread_mutexattr_setrobust(&attributes, robustness));
    OK(pthread_mutex_init(&shared->mutex, &attributes));
    shared->count = 0;
}

static void add_up(int me) {
    pthread_barrier_wait(&shared->barrier);
    for (int i = 0; i < ROUNDS; i++) {
        OK(pthread_mutex_lock(&shared->mutex));
        int seen = shared->count;
        if (i % 16 == me) sched_yield();
        shared->count = seen + 1;
        OK(pthread_mutex_unlock(&shared->mutex));
    }
}

static void mutexes_exclude_other_processes(void) {
    pthread_barrierattr_t attributes;
    OK(pthread_barrierattr_init(&attributes));
    OK(pthread_barrierattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED));
    OK(pthread_barrier_init(&shared->barrier, &attributes, CHILDREN));
    for (int inherits = 0; inherits < 2; inherits++) {
        make_mutex(inherits ? PTHREAD_PRIO_INHERIT : PTHREAD_PRIO_NONE, PTHREAD_MUTEX_STALLED);
        in_children(CHILDREN, add_up);
        wait_for_all();
        EQUAL(shared->count, CHILDREN * ROUNDS);
    }
}

static void take_turns(int me) {
    OK(pthread_mutex_lock(&shared->mutex));
    for (int i = 0; i < 20; i++) {
        while (shared->count % CHILDREN != me) OK(pthread_cond_wait(&shared->changed, &shared->mutex));
        shared->count++;
        OK(pthread_cond_broadcast(&shared->changed));
    }
    OK(pthread_mutex_unlock(&shared->mutex));
}

static void conditions_wake_other_processes(void) {
    pthread_condattr_t attributes;
    OK(pthread_condattr_init(&attributes));
    OK(pthread_condattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED));
    OK(pthread_cond_init(&shared->changed, &attributes));
    make_mutex(PTHREAD_PRIO_NONE, PTHREAD_MUTEX_STALLED);
    in_children(CHILDREN, take_turns);
    wait_for_all();
    EQUAL(shared->count, CHILDREN * 20);
}

static void end_holding_it(int me) {
    OK(pthread_mutex_lock(&shared->mutex));
    OK(sem_post(&shared->ready));
    OK(sem_wait(&shared->go));
    usleep(2000 + me);
}

static void a_robust_mutex_outlives_its_process(void) {
    OK(sem_init(&shared->ready, 1, 0));
    OK(sem_init(&shared->go, 1, 0));
    for (int inherits = 0; inherits < 2; inherits++) {
        make_mutex(inherits ? PTHREAD_PRIO_INHERIT : PTHREAD_PRIO_NONE, PTHREAD_MUTEX_ROBUST);
        in_children(1, end_holding_it);
        OK(sem_wait(&shared->ready));
        OK(sem_post(&shared->go));
        EQUAL(pthread_mutex_lock(&shared->mutex), EOWNERDEAD);
        OK(pthread_mutex_consistent(&shared->mutex));
        OK(pthread_mutex_unlock(&shared->mutex));
        wait_for_all();
    }
}

static void pages_touched_after_the_fork_are_shared_too(void) {
    char *pages = mmap(NULL, 3 * 4096, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (fork() == 0) munmap(pages, 4096), pages[2 * 4096] = 'x', _exit(0);
    wait_for_all();
    OK(msync(pages, 3 * 4096, MS_SYNC));
    CHECK(pages[0] == 0 && pages[2 * 4096] == 'x');
    OK(munmap(pages, 3 * 4096));
    FAILS(msync(pages, 4096, MS_SYNC), ENOMEM);
}

int main(void) {
    shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    RUN(mutexes_exclude_other_processes);
    RUN(conditions_wake_other_processes);
    RUN(a_robust_mutex_outlives_its_process);
    RUN(pages_touched_after_the_fork_are_shared_too);
}
