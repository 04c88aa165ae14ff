/* Shared by the programs here. Each prints what it has shown, and exits 1 at the first surprise,
 * so it is a test by itself as well as something to compare with Linux. */
#define _GNU_SOURCE
#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define EQUAL(value, expected) equal((long)(value), (long)(expected), #value, __LINE__)
#define CHECK(condition) EQUAL(!!(condition), 1)
#define OK(call) EQUAL(call, 0)
#define FAILS(call, error) (EQUAL(call, -1), EQUAL(errno, error))
#define RUN(test) (test(), puts(#test), fflush(stdout))

enum { SKIPPED = 77, MILLISECOND = 1000000, SECOND = 1000 * MILLISECOND };

static inline void equal(long value, long expected, const char *text, int line) {
    if (value != expected) {
        printf("line %d: %s is %ld, not %ld\n", line, text, value, expected);
        exit(1);
    }
}

static inline pthread_t start(void *(*body)(void *), void *argument) {
    pthread_t thread;
    OK(pthread_create(&thread, NULL, body, argument));
    return thread;
}

static inline long finish(pthread_t thread) {
    void *result;
    OK(pthread_join(thread, &result));
    return (long)result;
}

/* Runs `body` on `count` threads, numbered from 0, and adds up what they return. */
static inline long run_threads(int count, void *(*body)(void *)) {
    pthread_t threads[count];
    long sum = 0;
    for (long i = 0; i < count; i++) threads[i] = start(body, (void *)i);
    for (int i = 0; i < count; i++) sum += finish(threads[i]);
    return sum;
}

static inline struct timespec after(clockid_t clock, long milliseconds) {
    struct timespec time;
    OK(clock_gettime(clock, &time));
    long nanoseconds = time.tv_nsec + milliseconds * MILLISECOND;
    return (struct timespec){time.tv_sec + nanoseconds / SECOND, nanoseconds % SECOND};
}

static inline int has_passed(clockid_t clock, struct timespec time) {
    struct timespec now = after(clock, 0);
    return now.tv_sec > time.tv_sec || (now.tv_sec == time.tv_sec && now.tv_nsec >= time.tv_nsec);
}
