/* Condition variables, semaphores, barriers, reader-writer locks and spinlocks. */
#include "check.h"

enum { THREADS = 4, ROUNDS = 50 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_barrier_t barrier;
static pthread_spinlock_t spinlock;
static sem_t empty, full;
static long turn, slot, counter, copy;
static atomic_long arrivals;

static void *take_turns(void *number) {
    OK(pthread_mutex_lock(&mutex));
    for (int i = 0; i < ROUNDS; i++) {
        while (turn % THREADS != (long)number) OK(pthread_cond_wait(&changed, &mutex));
        turn++;
        OK(pthread_cond_broadcast(&changed));
    }
    OK(pthread_mutex_unlock(&mutex));
    return NULL;
}

static void condition_variables(void) {
    run_threads(THREADS, take_turns);
    EQUAL(turn, THREADS * ROUNDS);
}

static void timed_waits_on_both_clocks(void) {
    clockid_t clocks[] = {CLOCK_REALTIME, CLOCK_MONOTONIC};
    for (int i = 0; i < 2; i++) {
        pthread_condattr_t attributes;
        pthread_cond_t never;
        OK(pthread_condattr_init(&attributes));
        OK(pthread_condattr_setclock(&attributes, clocks[i]));
        OK(pthread_cond_init(&never, &attributes));
        OK(pthread_cond_signal(&never));
        struct timespec end = after(clocks[i], 3);
        OK(pthread_mutex_lock(&mutex));
        EQUAL(pthread_cond_timedwait(&never, &mutex, &end), ETIMEDOUT);
        OK(pthread_mutex_unlock(&mutex));
        CHECK(has_passed(clocks[i], end));
    }
}

static void *produce_or_consume(void *number) {
    long is_producer = (long)number % 2, sum = 0;
    for (int i = 1; i <= ROUNDS; i++) {
        OK(sem_wait(is_producer ? &empty : &full));
        if (is_producer) slot = i;
        else sum += slot;
        OK(sem_post(is_producer ? &full : &empty));
    }
    return (void *)sum;
}

static void semaphores(void) {
    OK(sem_init(&empty, 0, 1));
    OK(sem_init(&full, 0, 0));
    EQUAL(run_threads(THREADS, produce_or_consume), ROUNDS * (ROUNDS + 1));
    FAILS(sem_trywait(&full), EAGAIN);
    struct timespec end = after(CLOCK_REALTIME, 3);
    FAILS(sem_timedwait(&full, &end), ETIMEDOUT);
}

static void *keep_in_step(void *unused) {
    long times_serial = 0;
    for (int round = 1; round <= ROUNDS; round++) {
        arrivals++;
        times_serial += pthread_barrier_wait(&barrier) == PTHREAD_BARRIER_SERIAL_THREAD;
        CHECK(arrivals >= round * THREADS);
    }
    (void)unused;
    return (void *)times_serial;
}

static void barriers(void) {
    OK(pthread_barrier_init(&barrier, NULL, THREADS));
    EQUAL(run_threads(THREADS, keep_in_step), ROUNDS);
}

static void *read_and_write(void *unused) {
    OK(pthread_rwlock_rdlock(&rwlock));
    pthread_barrier_wait(&barrier); /* passes only if readers share */
    EQUAL(pthread_rwlock_trywrlock(&rwlock), EBUSY);
    OK(pthread_rwlock_unlock(&rwlock));
    for (int i = 0; i < ROUNDS; i++) {
        OK(pthread_rwlock_wrlock(&rwlock));
        counter++;
        sched_yield();
        copy++;
        OK(pthread_rwlock_unlock(&rwlock));
        OK(pthread_rwlock_rdlock(&rwlock));
        EQUAL(counter, copy);
        OK(pthread_rwlock_unlock(&rwlock));
    }
    return unused;
}

static void reader_writer_locks(void) {
    run_threads(THREADS, read_and_write);
    EQUAL(counter, THREADS * ROUNDS);
}

static void *spin_and_count(void *unused) {
    for (int i = 0; i < 5000; i++) {
        OK(pthread_spin_lock(&spinlock));
        counter++;
        OK(pthread_spin_unlock(&spinlock));
    }
    return unused;
}

static void spinlocks(void) {
    OK(pthread_spin_init(&spinlock, PTHREAD_PROCESS_PRIVATE));
    counter = 0;
    run_threads(THREADS, spin_and_count);
    EQUAL(counter, THREADS * 5000);
}

int main(void) {
    RUN(condition_variables);
    RUN(timed_waits_on_both_clocks);
    RUN(semaphores);
    RUN(barriers);
    RUN(reader_writer_locks);
    RUN(spinlocks);
}
