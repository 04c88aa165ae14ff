/* Priority inheritance through PTHREAD_PRIO_INHERIT and SCHED_FIFO, on one CPU.
 *
 * Each thread follows a script, and each case checks the order in which things happened. Main
 * has the lowest priority, so when it runs, every other thread has gone as far as it can.
 *
 *   +a  lock a     -a  unlock a     ~a  wait for a until that times out
 *   <0  down on semaphore 0         >0  up           .x  note x       =5  own priority := 5
 */
#include "check.h"

enum { TIME_OUT_MS = 30 };

static pthread_mutex_t mutexes[26];
static sem_t semaphores[10];
static pthread_t threads[16];
static int started;
static volatile char notes[32];
static atomic_int noted;

static int set_priority(pthread_t thread, int priority) {
    return pthread_setschedparam(thread, SCHED_FIFO, &(struct sched_param){.sched_priority = priority});
}

static void *follow(void *script) {
    for (const char *step = script; *step; step += step[2] ? 3 : 2) {
        int letter = step[1] - 'a', digit = step[1] - '0';
        struct timespec end = after(CLOCK_REALTIME, TIME_OUT_MS);
        switch (*step) {
        case '+': OK(pthread_mutex_lock(&mutexes[letter])); break;
        case '-': OK(pthread_mutex_unlock(&mutexes[letter])); break;
        case '~': EQUAL(pthread_mutex_timedlock(&mutexes[letter], &end), ETIMEDOUT); break;
        case '<': OK(sem_wait(&semaphores[digit])); break;
        case '>': OK(sem_post(&semaphores[digit])); break;
        case '.': notes[noted++] = step[1]; break;
        case '=': OK(set_priority(pthread_self(), digit)); break;
        }
    }
    return NULL;
}

static pthread_t spawn(int priority, const char *script) {
    pthread_attr_t attributes;
    OK(pthread_attr_init(&attributes));
    OK(pthread_attr_setinheritsched(&attributes, PTHREAD_EXPLICIT_SCHED));
    OK(pthread_attr_setschedpolicy(&attributes, SCHED_FIFO));
    OK(pthread_attr_setschedparam(&attributes, &(struct sched_param){.sched_priority = priority}));
    OK(pthread_create(&threads[started], &attributes, follow, (void *)script));
    return threads[started++];
}

/* Ups these semaphores with nobody running in between, and checks what follows. */
static void expect(const char *ups, const char *order) {
    OK(set_priority(pthread_self(), 50));
    follow((void *)ups);
    OK(set_priority(pthread_self(), 1));
    while (started > 0) finish(threads[--started]);
    printf("%.*s: ", noted, (const char *)notes);
    CHECK(noted == (int)strlen(order) && memcmp((const char *)notes, order, noted) == 0);
    noted = 0;
}

static void the_owner_runs_before_a_medium_thread_and_the_waiter_at_once(void) {
    spawn(2, "+a <0 .L -a .l");
    spawn(8, "+a .H -a");
    spawn(5, "<1 .M");
    expect(">1 >0", "LHMl");
}

static void a_plain_lock_lends_nothing(void) {
    spawn(2, "+z <0 .L -z .l");
    spawn(8, "+z .H -z");
    spawn(5, "<1 .M");
    expect(">1 >0", "MLHl");
}

static void locks_are_released_in_another_order(void) {
    spawn(2, "+a +b <0 -a .L -b .l");
    spawn(6, "+b .B -b");
    spawn(8, "+a .A -a");
    spawn(7, "<1 .7");
    spawn(4, "<2 .4");
    expect(">0 >1 >2", "A7LB4l");
}

static void a_second_lock_is_taken_while_raised(void) {
    spawn(2, "+a <0 +b -a .l -b .e");
    spawn(8, "+a .H -a");
    spawn(5, "<1 .M");
    expect(">0 >1", "HMle");
}

static void a_chain_eight_deep(void) {
    const char *links[] = {"+b +a .1 -a -b", "+c +b .2 -b -c", "+d +c .3 -c -d", "+e +d .4 -d -e",
                           "+f +e .5 -e -f", "+g +f .6 -f -g", "+h +g .7 -g -h"};
    spawn(2, "+a <0 .0 -a");
    for (int i = 0; i < 7; i++) spawn(2, links[i]);
    spawn(8, "+h .H -h");
    spawn(5, "<1 .M");
    expect(">1 >0", "01234567HM");
}

static void a_time_out_takes_the_loan_back_along_the_chain(void) {
    spawn(2, "+a <0 .L -a");
    spawn(3, "+b +a .C -a -b");
    spawn(5, "<1 .M");
    spawn(8, "~b .T >2");
    follow("<2");
    expect(">0 >1", "TMLC");
}

static void an_owner_by_hand_off_inherits_from_later_waiters(void) {
    spawn(2, "+a <0 -a");
    spawn(3, "+a <1 .N -a");
    follow(">0");
    spawn(8, "+a .H -a");
    spawn(5, "<2 .M");
    expect(">2 >1", "NHM");
}

static void a_waiter_is_raised_during_its_wait(void) {
    spawn(2, "+a <0 .L -a");
    pthread_t waiter = spawn(3, "+a .W -a");
    spawn(5, "<1 .M");
    OK(set_priority(waiter, 8));
    expect(">1 >0", "LWM");
}

static void a_waiter_is_lowered_during_its_wait(void) {
    spawn(2, "+a <0 .L -a");
    pthread_t waiter = spawn(8, "+a .W -a");
    spawn(5, "<1 .M");
    OK(set_priority(waiter, 3));
    expect(">0 >1", "MLW");
}

static void an_owner_that_lowers_itself_keeps_the_loan(void) {
    spawn(6, "+a <0 =2 .L -a .l");
    spawn(8, "+a .H -a");
    spawn(5, "<1 .M");
    expect(">1 >0", "LHMl");
}

static void waiters_get_the_lock_by_priority_then_by_arrival(void) {
    spawn(2, "+a <0 -a");
    spawn(4, "+a .a -a");
    spawn(6, "+a .b -a");
    spawn(4, "+a .c -a");
    expect(">0", "bac");
}

#ifdef __GLIBC__ /* musl has no ceilings */
static void a_ceiling_raises_the_owner_with_no_waiter(void) {
    pthread_mutexattr_t attributes;
    OK(pthread_mutexattr_init(&attributes));
    OK(pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_PROTECT));
    OK(pthread_mutexattr_setprioceiling(&attributes, 8));
    OK(pthread_mutex_init(&mutexes['y' - 'a'], &attributes));
    spawn(5, "<0 .M");
    spawn(2, "+y >0 .L -y .l");
    expect("", "LMl");
}
#endif

int main(void) {
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    OK(sched_setaffinity(0, sizeof one, &one));
    if (set_priority(pthread_self(), 1) == EPERM) {
        puts("skipped: this system does not allow SCHED_FIFO");
        return SKIPPED;
    }
    EQUAL(sched_get_priority_max(SCHED_FIFO), 99);
    EQUAL(set_priority(pthread_self(), 100), EINVAL);
    EQUAL(syscall(SYS_sched_getscheduler, 0), SCHED_FIFO);

    pthread_mutexattr_t inheriting;
    OK(pthread_mutexattr_init(&inheriting));
    OK(pthread_mutexattr_setprotocol(&inheriting, PTHREAD_PRIO_INHERIT));
    for (int i = 0; i < 26; i++) OK(pthread_mutex_init(&mutexes[i], i < 8 ? &inheriting : NULL));
    for (int i = 0; i < 10; i++) OK(sem_init(&semaphores[i], 0, 0));

    RUN(the_owner_runs_before_a_medium_thread_and_the_waiter_at_once);
    RUN(a_plain_lock_lends_nothing);
    RUN(locks_are_released_in_another_order);
    RUN(a_second_lock_is_taken_while_raised);
    RUN(a_chain_eight_deep);
    RUN(a_time_out_takes_the_loan_back_along_the_chain);
    RUN(an_owner_by_hand_off_inherits_from_later_waiters);
    RUN(a_waiter_is_raised_during_its_wait);
    RUN(a_waiter_is_lowered_during_its_wait);
    RUN(an_owner_that_lowers_itself_keeps_the_loan);
    RUN(waiters_get_the_lock_by_priority_then_by_arrival);
#ifdef __GLIBC__
    RUN(a_ceiling_raises_the_owner_with_no_waiter);
#endif
}
