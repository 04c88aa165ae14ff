/* C11's threads and atomics. */
#include "check.h"
#include <threads.h>

enum { THREADS = 4, ROUNDS = 1000 };

static mtx_t mutex;
static cnd_t all_here;
static tss_t key;
static once_flag once = ONCE_FLAG_INIT;
static atomic_flag busy = ATOMIC_FLAG_INIT;
static atomic_int added, swapped, destroyed;
static int here, guarded;

static void destroy(void *value) { destroyed += value != NULL; }

static void set_up(void) { EQUAL(tss_create(&key, destroy), thrd_success); }

static int work(void *number) {
    call_once(&once, set_up);
    tss_set(key, &here);
    mtx_lock(&mutex);
    if (++here == THREADS) cnd_broadcast(&all_here);
    while (here < THREADS) cnd_wait(&all_here, &mutex);
    mtx_unlock(&mutex);
    for (int i = 0; i < ROUNDS; i++) {
        atomic_fetch_add_explicit(&added, 1, memory_order_relaxed);
        int seen = swapped;
        while (!atomic_compare_exchange_weak(&swapped, &seen, seen + 1)) continue;
        while (atomic_flag_test_and_set(&busy)) thrd_yield();
        guarded++;
        atomic_flag_clear(&busy);
    }
    thrd_sleep(&(struct timespec){0, MILLISECOND}, NULL);
    return (long)number;
}

int main(void) {
    thrd_t threads[THREADS];
    EQUAL(mtx_init(&mutex, mtx_timed), thrd_success);
    EQUAL(cnd_init(&all_here), thrd_success);
    for (long i = 0; i < THREADS; i++) EQUAL(thrd_create(&threads[i], work, (void *)i), thrd_success);
    for (int i = 0, result; i < THREADS; i++) {
        EQUAL(thrd_join(threads[i], &result), thrd_success);
        EQUAL(result, i);
    }
    struct timespec end = after(CLOCK_REALTIME, 2);
    mtx_lock(&mutex);
    EQUAL(cnd_timedwait(&all_here, &mutex, &end), thrd_timedout);
    CHECK(added == THREADS * ROUNDS && swapped == added && guarded == added);
    EQUAL(destroyed, THREADS);
    printf("%d threads counted to %d in three ways\n", THREADS, guarded);
}
