#include "check.h"

static _Thread_local long own = 5;
static pthread_key_t key;
static pthread_once_t once = PTHREAD_ONCE_INIT;
static atomic_long initialised, destroyed;
static sem_t done;

static void initialise(void) {
    usleep(1000);
    initialised++;
}

static void destroy(void *value) { destroyed += (long)value; }

static void *keep_own_state(void *number) {
    OK(pthread_once(&once, initialise));
    EQUAL(initialised, 1);
    own += (long)number;
    OK(pthread_setspecific(key, (void *)own));
    unsigned rounding = (long)number << 13;
    __builtin_ia32_ldmxcsr(0x1f80 | rounding);
    for (int i = 0; i < 20; i++) sched_yield();
    EQUAL(__builtin_ia32_stmxcsr() & 0x6000, rounding);
    EQUAL(pthread_getspecific(key), own);
    pthread_exit((void *)own);
}

static void locals_keys_and_once(void) {
    OK(pthread_key_create(&key, destroy));
    EQUAL(run_threads(4, keep_own_state), 5 + 6 + 7 + 8);
    EQUAL(destroyed, 5 + 6 + 7 + 8);
    EQUAL(own, 5);
}

static void *post(void *unused) {
    OK(sem_post(&done));
    return unused;
}

static void detached_threads(void) {
    OK(sem_init(&done, 0, 0));
    for (int i = 0; i < 20; i++) OK(pthread_detach(start(post, NULL)));
    for (int i = 0; i < 20; i++) OK(sem_wait(&done));
}

static void affinity_moves_the_caller(void) {
    cpu_set_t allowed, one, seen;
    OK(sched_getaffinity(0, sizeof allowed, &allowed));
    for (int cpu = 0; cpu < 64; cpu++) {
        if (!CPU_ISSET(cpu, &allowed)) continue;
        CPU_ZERO(&one);
        CPU_SET(cpu, &one);
        OK(pthread_setaffinity_np(pthread_self(), sizeof one, &one));
        OK(sched_getaffinity(0, sizeof seen, &seen));
        CHECK(CPU_EQUAL(&one, &seen));
        EQUAL(sched_getcpu(), cpu);
    }
    CPU_ZERO(&one);
    FAILS(sched_setaffinity(0, sizeof one, &one), EINVAL);
    OK(sched_setaffinity(0, sizeof allowed, &allowed));
}

static void *outlive(void *main_thread) {
    EQUAL(finish(*(pthread_t *)main_thread), 9);
    puts("a thread outlives main");
    return NULL;
}

int main(void) {
    RUN(locals_keys_and_once);
    RUN(detached_threads);
    RUN(affinity_moves_the_caller);
    static pthread_t self;
    self = pthread_self();
    start(outlive, &self);
    pthread_exit((void *)9);
}
