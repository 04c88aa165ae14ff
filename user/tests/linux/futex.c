/* The futex call itself, against its manual page. */
// remark: there is no option 0x63 of `futex` here
#include "check.h"

enum { WAIT, WAKE, REQUEUE = 3, CMP_REQUEUE, LOCK_PI = 6, UNLOCK_PI, TRYLOCK_PI, WAIT_BITSET,
       WAKE_BITSET, PRIVATE = 128, REALTIME = 256, ANY = -1 };
#define HAS_WAITERS 0x80000000u

static atomic_uint word, other;

static long futex(void *address, int operation, int value, long second, void *to, int third) {
    return syscall(SYS_futex, address, operation | PRIVATE, value, second, to, third);
}

static void refusals(void) {
    FAILS(futex(&word, WAIT, 1, 0, NULL, 0), EAGAIN);
    FAILS(futex((char *)&word + 1, WAIT, 0, 0, NULL, 0), EINVAL);
    FAILS(futex(NULL, WAIT, 0, 0, NULL, 0), EFAULT);
    FAILS(futex(&word, WAIT_BITSET, 0, 0, NULL, 0), EINVAL);
    FAILS(futex(&word, CMP_REQUEUE, 0, 1, &other, 1), EAGAIN);
    FAILS(futex(&word, 99, 0, 0, NULL, 0), ENOSYS);
    EQUAL(futex(&word, WAKE, 1, 0, NULL, 0), 0);
}

static void time_outs(void) {
    struct timespec end = after(CLOCK_MONOTONIC, 2), span = {0, 2 * MILLISECOND};
    FAILS(futex(&word, WAIT, 0, (long)&span, NULL, 0), ETIMEDOUT);
    CHECK(has_passed(CLOCK_MONOTONIC, end));
    end = after(CLOCK_MONOTONIC, 2);
    FAILS(futex(&word, WAIT_BITSET, 0, (long)&end, NULL, ANY), ETIMEDOUT);
    CHECK(has_passed(CLOCK_MONOTONIC, end));
    end = after(CLOCK_REALTIME, 2);
    FAILS(futex(&word, WAIT_BITSET | REALTIME, 0, (long)&end, NULL, ANY), ETIMEDOUT);
    CHECK(has_passed(CLOCK_REALTIME, end));
}

static void *wait_for_bits(void *bits) {
    return (void *)futex(&word, WAIT_BITSET, 0, 0, NULL, (long)bits);
}

static void requeue_and_bitsets(void) {
    pthread_t waiters[3];
    for (long i = 0; i < 3; i++) waiters[i] = start(wait_for_bits, (void *)(1l << i));
    for (long moved = 0; moved < 3; sched_yield()) moved += futex(&word, CMP_REQUEUE, 0, 9, &other, 0);
    EQUAL(futex(&word, WAKE, 9, 0, NULL, 0), 0);
    EQUAL(futex(&other, WAKE_BITSET, 9, 0, NULL, 2), 1);
    OK(finish(waiters[1]));
    EQUAL(futex(&other, REQUEUE, 1, 1, &word, 0), 2);
    EQUAL(futex(&word, WAKE, 9, 0, NULL, 0), 1);
    OK(finish(waiters[0]));
    OK(finish(waiters[2]));
}

static void *contend(void *unused) {
    FAILS(futex(&word, UNLOCK_PI, 0, 0, NULL, 0), EPERM);
    OK(futex(&word, LOCK_PI, 0, 0, NULL, 0));
    EQUAL(word & ~HAS_WAITERS, gettid());
    OK(futex(&word, UNLOCK_PI, 0, 0, NULL, 0));
    return unused;
}

static void an_inheriting_word_names_its_owner(void) {
    OK(futex(&word, TRYLOCK_PI, 0, 0, NULL, 0));
    EQUAL(word, gettid());
    FAILS(futex(&word, LOCK_PI, 0, 0, NULL, 0), EDEADLK);
    pthread_t waiter = start(contend, NULL);
    while (!(word & HAS_WAITERS)) sched_yield();
    OK(futex(&word, UNLOCK_PI, 0, 0, NULL, 0));
    finish(waiter);
    EQUAL(word, 0);
}

int main(void) {
    RUN(refusals);
    RUN(time_outs);
    RUN(requeue_and_bitsets);
    RUN(an_inheriting_word_names_its_owner);
}
