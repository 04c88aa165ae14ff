/* Library functions that make do, with no error, when a system call or a file is missing. */
#include "check.h"
#include <fcntl.h>
#include <sys/sysinfo.h>
#include <sys/utsname.h>

static void fill_stack(char with) {
    volatile char junk[8192];
    for (size_t i = 0; i < sizeof junk; i++) junk[i] = with;
}

static void the_size_of_memory_is_known(void) {
    fill_stack(0);
    long pages = sysconf(_SC_PHYS_PAGES);
    fill_stack(1);
    CHECK(pages > 1000);
    EQUAL(sysconf(_SC_PHYS_PAGES), pages);
    CHECK(sysconf(_SC_AVPHYS_PAGES) > 0 && sysconf(_SC_AVPHYS_PAGES) < pages);
}

static int by_key(const void *a, const void *b) { return *(int *)a % 4 - *(int *)b % 4; }

static void qsort_gives_the_order_that_it_gives_on_linux(void) {
    static int items[4000];
    for (int i = 0; i < 4000; i++) items[i] = i;
    fill_stack(0);
    qsort(items, 4000, sizeof *items, by_key);
    printf("%d %d %d\n", items[1], items[500], items[3998]);
}

/* musl counts the CPUs that the caller may use, on Linux too. */
static void pinning_leaves_the_count_of_cpus_alone(void) {
    long online = sysconf(_SC_NPROCESSORS_ONLN), present = sysconf(_SC_NPROCESSORS_CONF);
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    OK(sched_setaffinity(0, sizeof one, &one));
#ifndef __GLIBC__
    online = present = 1;
#endif
    EQUAL(sysconf(_SC_NPROCESSORS_ONLN), online);
    EQUAL(sysconf(_SC_NPROCESSORS_CONF), present);
}

static void a_standard_stream_can_be_opened_again(void) {
    FILE *again = fdopen(dup(1), "w");
    CHECK(again && fdopen(1, "w") && fdopen(0, "r"));
    fputs("through another descriptor\n", again);
    int number = fileno(again);
    OK(fclose(again));
    FAILS(write(number, "x", 1), EBADF);
    EQUAL(dup2(2, 40), 40);
    EQUAL(fcntl(40, F_DUPFD_CLOEXEC, 40), 41);
    EQUAL(fcntl(41, F_GETFD), FD_CLOEXEC);
    FAILS(dup3(40, 40, 0), EINVAL);
    FAILS(dup(42), EBADF);
    errno = EAGAIN;
    perror("sem_trywait");
}

static sem_t named;
static void *await_name(void *name) {
    sem_wait(&named);
    OK(pthread_getname_np(pthread_self(), name, 16));
    return NULL;
}

static void another_thread_can_be_named(void) {
    char own[16], seen[16];
    sem_init(&named, 0, 0);
    pthread_t thread = start(await_name, own);
    OK(pthread_setname_np(thread, "head waiter"));
    OK(pthread_getname_np(thread, seen, sizeof seen));
    sem_post(&named);
    finish(thread);
    printf("%s, %s\n", own, seen);
    OK(pthread_getname_np(pthread_self(), own, sizeof own));
    CHECK(own[0]);
}

static void the_machine_and_the_main_stack_are_described(void) {
    struct utsname names;
    pthread_attr_t attributes;
    char host[65], *stack;
    size_t bytes;
    OK(uname(&names));
    OK(gethostname(host, sizeof host));
    printf("%s on %s\n", names.sysname, names.machine);
    OK(pthread_getattr_np(pthread_self(), &attributes));
    OK(pthread_attr_getstack(&attributes, (void **)&stack, &bytes));
    CHECK(stack < host && host < stack + bytes);
}

int main(void) {
    RUN(the_size_of_memory_is_known);
    RUN(qsort_gives_the_order_that_it_gives_on_linux);
    RUN(pinning_leaves_the_count_of_cpus_alone);
    RUN(a_standard_stream_can_be_opened_again);
    RUN(another_thread_can_be_named);
    RUN(the_machine_and_the_main_stack_are_described);
}
