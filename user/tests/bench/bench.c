/* What synchronization costs. `cargo xtask bench` runs this one executable here and on Linux.
 * Each line of output is a name, a colon and a number; times are in nanoseconds. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <sched.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define MUST(condition) ((condition) ? (void)0 : (printf("failed: %s\n", #condition), exit(1)))
#define REPEAT for (long round = 0; round < rounds; round++)
enum { ANY_CPU = -1, SPREAD = -2, LONG_ENOUGH = 150000000, SLOTS = 8, SAMPLES = 1000 };

static long rounds;
static volatile long shared, last_owner, handovers;
static sem_t turn[2], empty, full, never;
static pthread_mutex_t plain = PTHREAD_MUTEX_INITIALIZER, inheriting;
static pthread_barrier_t gate, barrier;

static long now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000000 + time.tv_nsec;
}

static void place_me(int cpu, int priority) {
    cpu_set_t cpus = {0};
    if (cpu >= 0) CPU_SET(cpu % sysconf(_SC_NPROCESSORS_ONLN), &cpus);
    MUST(cpu < 0 || sched_setaffinity(0, sizeof cpus, &cpus) == 0);
    struct sched_param parameters = {.sched_priority = priority};
    MUST(!priority || pthread_setschedparam(pthread_self(), SCHED_FIFO, &parameters) == 0);
}

static void *nothing(void *unused) { return unused; }

static void null_call(long me) { REPEAT syscall(SYS_getppid, me); }

static void count_handover(long me) {
    handovers += last_owner != me;
    last_owner = me;
}

static void yield(long me) {
    REPEAT {
        count_handover(me);
        sched_yield();
    }
    MUST(handovers >= rounds);
}

static void ping_pong(long me) {
    REPEAT {
        sem_wait(&turn[me]);
        sem_post(&turn[!me]);
    }
}

static void timed_ping_pong(long me) {
    struct timespec later = {time(NULL) + 500, 0};
    REPEAT {
        sem_timedwait(&turn[me], &later);
        sem_post(&turn[!me]);
    }
}

/* The yield puts the other thread in the queue. From then on every unlock is a hand-over. */
static void hand_over(long me) {
    REPEAT {
        pthread_mutex_lock(&inheriting);
        if (round == 0) sched_yield();
        count_handover(me);
        pthread_mutex_unlock(&inheriting);
    }
    MUST(handovers >= rounds);
}

static void create_and_join(long me) {
    pthread_t thread;
    REPEAT MUST(pthread_create(&thread, NULL, nothing, &me) == 0 && pthread_join(thread, NULL) == 0);
}

static void produce_or_consume(long me) {
    REPEAT {
        sem_wait(me % 2 ? &full : &empty);
        pthread_mutex_lock(&plain);
        shared += me % 2 ? -1 : 1;
        pthread_mutex_unlock(&plain);
        sem_post(me % 2 ? &empty : &full);
    }
}

static void meet(long me) {
    (void)me;
    REPEAT pthread_barrier_wait(&barrier);
}

static void contend(long me) {
    REPEAT {
        pthread_mutex_lock(&plain);
        for (volatile int step = 0; step < 20; step++) shared += me;
        pthread_mutex_unlock(&plain);
    }
}

static void expect_success(pid_t child) {
    int status;
    MUST(child > 0 && waitpid(child, &status, 0) == child && status == 0);
}

static void fork_and_wait(long me) {
    REPEAT {
        pid_t child = fork();
        if (child == 0) _exit(me);
        expect_success(child);
    }
}

/* The child inherits this thread's CPU, and sends every byte back until the pipe is closed. */
static void pipe_round_trip(long me) {
    int there[2], back[2];
    char byte = me;
    MUST(pipe(there) == 0 && pipe(back) == 0);
    pid_t child = fork();
    if (child == 0) {
        close(there[1]);
        while (read(there[0], &byte, 1) == 1) MUST(write(back[1], &byte, 1) == 1);
        _exit(0);
    }
    close(there[0]);
    close(back[1]);
    REPEAT MUST(write(there[1], &byte, 1) == 1 && read(back[0], &byte, 1) == 1);
    close(there[1]);
    close(back[0]);
    expect_success(child);
}

static const struct work {
    const char *name;
    void (*run)(long me);
    int threads, cpu, priority, operations_a_round;
} works[] = {
    {"null system call", null_call, 1, 0, 0, 1},
    {"yield", yield, 2, 0, 10, 2},
    {"semaphore round trip, one CPU", ping_pong, 2, 0, 0, 1},
    {"contended inheriting mutex", hand_over, 2, 0, 10, 2},
    {"create and join", create_and_join, 1, ANY_CPU, 0, 1},
    {"wake-up across CPUs", ping_pong, 2, SPREAD, 0, 2},
    {"2 x 2 producer-consumer", produce_or_consume, 4, ANY_CPU, 0, 2},
    {"barrier of 4", meet, 4, ANY_CPU, 0, 1},
    {"one mutex, 4 threads", contend, 4, ANY_CPU, 0, 4},
    {"fork and wait", fork_and_wait, 1, ANY_CPU, 0, 1},
    {"pipe round trip", pipe_round_trip, 1, 0, 0, 1},
}, growing[] = {
    {"switch", yield, 2, 0, 10, 2},
    {"wake-up", ping_pong, 2, 0, 0, 2},
    {"timer", timed_ping_pong, 2, 0, 0, 2},
};

static const struct work *work;
static long began[4], ended[4];
static atomic_int arrived;

static void *worker(void *number) {
    long me = (long)number;
    place_me(work->cpu == SPREAD ? me : work->cpu, work->priority);
    pthread_barrier_wait(&gate);
    for (arrived++; arrived < work->threads;) sched_yield();
    began[me] = now();
    work->run(me);
    ended[me] = now();
    return NULL;
}

/* Raises the rounds until they take long enough to time. Returns the time of one operation. */
static double measure(const struct work *chosen) {
    work = chosen;
    for (rounds = 16;;) {
        pthread_t threads[4];
        sem_init(&turn[0], 0, 1);
        sem_init(&turn[1], 0, 0);
        arrived = handovers = 0;
        pthread_barrier_init(&gate, NULL, work->threads);
        for (long i = 0; i < work->threads; i++) MUST(pthread_create(&threads[i], NULL, worker, (void *)i) == 0);
        long first = INT64_MAX, last = 0;
        for (int i = 0; i < work->threads; i++) {
            pthread_join(threads[i], NULL);
            if (began[i] < first) first = began[i];
            if (ended[i] > last) last = ended[i];
        }
        pthread_barrier_destroy(&gate);
        if (last - first >= LONG_ENOUGH) return (double)(last - first) / rounds / work->operations_a_round;
        rounds *= last - first < LONG_ENOUGH / 8 ? 4 : 2;
    }
}

static atomic_long woken_at, samples;
static long delays[SAMPLES];

/* Computes and changes mappings. The first of these threads also does the waking. */
static void *load(void *number) {
    while (samples < SAMPLES) {
        char *page = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (!number) *page = 1;
        munmap(page, 4096);
        for (long until = now() + 500000; now() < until;)
            for (volatile int step = 0; step < 2000; step++) continue;
        if (number || woken_at) continue;
        woken_at = now();
        sem_post(&turn[0]);
    }
    return NULL;
}

static void *urgent(void *unused) {
    place_me(ANY_CPU, 80);
    for (; samples < SAMPLES; woken_at = 0) {
        sem_wait(&turn[0]);
        delays[samples] = now() - woken_at;
        samples++;
    }
    return unused;
}

static int ascending(const void *one, const void *other) {
    long a = *(const long *)one, b = *(const long *)other;
    return (a > b) - (a < b);
}

static void latency(void) {
    pthread_t threads[5];
    sem_init(&turn[0], 0, 0);
    for (long i = 4; i >= 0; i--) MUST(pthread_create(&threads[i], NULL, i == 4 ? urgent : load, (void *)i) == 0);
    for (int i = 0; i < 5; i++) pthread_join(threads[i], NULL);
    qsort(delays, SAMPLES, sizeof *delays, ascending);
    printf("wake-up delay under load, median: %ld\n", delays[SAMPLES / 2]);
    printf("wake-up delay under load, 99th percentile: %ld\n", delays[SAMPLES * 99 / 100]);
}

/* Proberen's `SystemRecord`. */
static struct system {
    uint64_t header[2], total_frames, free_frames, heap_bytes, threads, queues, processes, calls, more[8];
} describe_system(void) {
    struct system system;
    MUST(syscall(1113, &system) == 0);
    return system;
}

static void *sleeper(void *number) {
    struct timespec later = {time(NULL) + 1 + (long)number * 7 % 1000 + 100, 0};
    arrived++;
    sem_timedwait(&never, &later);
    return NULL;
}

/* Returns what each costs the kernel. Their stacks are ours, and have their pages beforehand. */
static long add_sleepers(int count) {
    enum { STACK = 16384 };
    char *stacks = memset(aligned_alloc(4096, count * STACK), 1, count * STACK);
    struct system before = describe_system();
    arrived = 0;
    for (long i = 0; i < count; i++) {
        pthread_t thread;
        pthread_attr_t attributes;
        pthread_attr_init(&attributes);
        pthread_attr_setstack(&attributes, stacks + i * STACK, STACK);
        MUST(pthread_create(&thread, &attributes, sleeper, (void *)i) == 0);
    }
    do usleep(20000); while (arrived < count);
    struct system after = describe_system();
    return ((before.free_frames - after.free_frames) * 4096 + after.heap_bytes - before.heap_bytes) / count;
}

/* These two return how long it takes to have `count` at once, and to be rid of them again. */
static double have_processes(int count) {
    long start = now();
    for (int i = 0; i < count; i++) {
        pid_t child = fork();
        MUST(child >= 0);
        while (child == 0) pause();
    }
    MUST(kill(-1, SIGKILL) == 0);
    for (int i = 0; i < count; i++) MUST(wait(NULL) > 0);
    return now() - start;
}

static double have_files(int count) {
    long start = now();
    for (int i = 0; i < 2 * count; i++) {
        char name[32];
        snprintf(name, sizeof name, "/tmp/%d", i % count);
        int file = i < count ? creat(name, 0600) : -1;
        MUST(i < count ? write(file, name, 8) == 8 && close(file) == 0 : unlink(name) == 0);
    }
    return now() - start;
}

/* The first time, the emulator is still translating the code, and its memory is still untouched. */
static double ten_times(double (*have)(int), int few) {
    have(10 * few);
    double with_few = have(few);
    return have(10 * few) / with_few;
}

static void only_on_proberen(void) {
    double with_few[3];
    printf("idle begins: 0\n");
    sleep(2);
    printf("idle ends: 0\n");
    uint64_t calls = describe_system().calls;
    for (int i = 0; i < 1000; i++) {
        pthread_mutex_lock(&plain);
        pthread_mutex_unlock(&plain);
    }
    printf("system calls in 1,000 uncontended locks: %ld\n", describe_system().calls - calls - 1);

    printf("1,000 processes against 100: %f\n", ten_times(have_processes, 100));
    printf("10,000 files against 1,000: %f\n", ten_times(have_files, 1000));

    add_sleepers(10);
    for (int i = 0; i < 3; i++) with_few[i] = measure(&growing[i]);
    add_sleepers(90); /* These use up the stacks that the kernel keeps ready. */
    printf("bytes of kernel memory a blocked thread: %ld\n", add_sleepers(900));
    for (int i = 0; i < 3; i++)
        printf("%s, 1,000 asleep against 10: %f\n", growing[i].name, measure(&growing[i]) / with_few[i]);
}

/* Each argument is a part to run: `costs`, `latency`, `growth`, or the start of a work's name. */
int main(int count, char **arguments) {
    pthread_mutexattr_t inherits;
    setvbuf(stdout, NULL, _IOLBF, 0);
    pthread_mutexattr_init(&inherits);
    MUST(pthread_mutexattr_setprotocol(&inherits, PTHREAD_PRIO_INHERIT) == 0);
    pthread_mutex_init(&inheriting, &inherits);
    pthread_barrier_init(&barrier, NULL, 4);
    sem_init(&empty, 0, SLOTS);
    sem_init(&full, 0, 0);
    sem_init(&never, 0, 0);
    usleep(300000); /* Lets the boot settle. */

    printf("clock: %ld\n", now());
    for (char **part = arguments + 1; part < arguments + count; part++) {
        for (size_t i = 0; i < sizeof works / sizeof *works; i++)
            if (!strcmp(*part, "costs") || !strncmp(*part, works[i].name, strlen(*part)))
                printf("%s: %f\n", works[i].name, measure(&works[i]));
        if (!strcmp(*part, "latency")) latency();
        if (!strcmp(*part, "growth")) only_on_proberen();
    }
    printf("clock: %ld\ndone: 0\n", now());
    usleep(100000); /* Linux panics when its first process ends, and drops what is unprinted. */
}
