/* Every type of mutex, with and without inheritance and robustness. */
#include "check.h"

static pthread_mutex_t mutex;
static long counter;
static sem_t is_held;

static void *count(void *unused) {
    for (int i = 0; i < 100; i++) {
        OK(pthread_mutex_lock(&mutex));
        long seen = counter;
        if (i % 20 == 0) sched_yield();
        counter = seen + 1;
        OK(pthread_mutex_unlock(&mutex));
    }
    return unused;
}

static void *fail_to_lock(void *unused) {
    EQUAL(pthread_mutex_trylock(&mutex), EBUSY);
    struct timespec end = after(CLOCK_REALTIME, 2);
    EQUAL(pthread_mutex_timedlock(&mutex, &end), ETIMEDOUT);
    CHECK(has_passed(CLOCK_REALTIME, end));
    return unused;
}

static void *unlock(void *unused) {
    (void)unused;
    return (void *)(long)pthread_mutex_unlock(&mutex);
}

static void *die_holding(void *microseconds) {
    OK(pthread_mutex_lock(&mutex));
    OK(sem_post(&is_held));
    usleep((long)microseconds);
    return NULL;
}

static void owner_dies(long microseconds) {
    pthread_t owner = start(die_holding, (void *)microseconds);
    OK(sem_wait(&is_held));
    if (microseconds == 0) finish(owner);
    EQUAL(pthread_mutex_lock(&mutex), EOWNERDEAD);
    OK(pthread_mutex_consistent(&mutex));
    OK(pthread_mutex_unlock(&mutex));
    if (microseconds != 0) finish(owner);
}

static void try_out(int type, int protocol, int robustness) {
    pthread_mutexattr_t attributes;
    OK(pthread_mutexattr_init(&attributes));
    OK(pthread_mutexattr_settype(&attributes, type));
    OK(pthread_mutexattr_setprotocol(&attributes, protocol));
    OK(pthread_mutexattr_setrobust(&attributes, robustness));
    OK(pthread_mutex_init(&mutex, &attributes));

    counter = 0;
    run_threads(3, count);
    EQUAL(counter, 300);

    OK(pthread_mutex_lock(&mutex));
    finish(start(fail_to_lock, NULL));
    if (type != PTHREAD_MUTEX_NORMAL) EQUAL(finish(start(unlock, NULL)), EPERM);
    if (type == PTHREAD_MUTEX_ERRORCHECK) EQUAL(pthread_mutex_lock(&mutex), EDEADLK);
    if (type == PTHREAD_MUTEX_RECURSIVE) {
        OK(pthread_mutex_lock(&mutex));
        OK(pthread_mutex_unlock(&mutex));
    }
    OK(pthread_mutex_unlock(&mutex));

    if (robustness == PTHREAD_MUTEX_ROBUST) {
        owner_dies(0);
        owner_dies(3000);
    }
    OK(pthread_mutex_destroy(&mutex));
}

int main(void) {
    int types[] = {PTHREAD_MUTEX_NORMAL, PTHREAD_MUTEX_ERRORCHECK, PTHREAD_MUTEX_RECURSIVE};
    const char *names[] = {"normal", "error-checking", "recursive"};
    OK(sem_init(&is_held, 0, 0));
    for (int i = 0; i < 3; i++)
        for (int inherits = 0; inherits < 2; inherits++)
            for (int robust = 0; robust < 2; robust++) {
                try_out(types[i], inherits ? PTHREAD_PRIO_INHERIT : PTHREAD_PRIO_NONE,
                        robust ? PTHREAD_MUTEX_ROBUST : PTHREAD_MUTEX_STALLED);
                printf("%s%s%s\n", names[i], inherits ? " inheriting" : "", robust ? " robust" : "");
            }
}
