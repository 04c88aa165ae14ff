/* Signals reach a thread that will take them, whatever it is waiting for. */
#include "check.h"
#include <signal.h>

static sem_t handled, ready;
static void handle(int signal) { (void)signal, sem_post(&handled); }
static void await(sem_t *semaphore) { while (sem_wait(semaphore)) EQUAL(errno, EINTR); }

static sigset_t set_of(int first, int second) {
    sigset_t set;
    sigemptyset(&set), sigaddset(&set, first), sigaddset(&set, second);
    return set;
}

static void mask(int how, int first, int second) {
    sigset_t set = set_of(first, second);
    OK(pthread_sigmask(how, &set, NULL));
}

static pthread_mutex_t mutex;
static void *take(void *unused) {
    sem_post(&ready);
    OK(pthread_mutex_lock(&mutex));
    OK(pthread_mutex_unlock(&mutex));
    return unused;
}

static void a_handler_runs_during_a_wait_for_an_inheriting_mutex(void) {
    pthread_mutexattr_t kind;
    pthread_mutexattr_init(&kind);
    OK(pthread_mutexattr_setprotocol(&kind, PTHREAD_PRIO_INHERIT));
    OK(pthread_mutex_init(&mutex, &kind));
    OK(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = handle}, NULL));
    OK(pthread_mutex_lock(&mutex));
    pthread_t thread = start(take, NULL);
    await(&ready);
    for (int round = 0; round < 200; round++) {
        OK(pthread_kill(thread, SIGUSR1));
        await(&handled);
        sched_yield();
    }
    OK(pthread_mutex_unlock(&mutex));
    finish(thread);
}

static sigset_t awaited;
static void *take_one(void *unused) {
    int signal;
    sem_post(&ready);
    OK(sigwait(&awaited, &signal));
    return (char *)unused + signal;
}

static void sigwait_gets_a_signal_that_is_ignored_by_default(void) {
    awaited = set_of(SIGCONT, SIGWINCH);
    mask(SIG_BLOCK, SIGCONT, SIGWINCH);
    for (int round = 0; round < 100; round++) {
        pthread_t thread = start(take_one, NULL);
        await(&ready);
        sched_yield();
        OK(round % 2 ? pthread_kill(thread, SIGCONT) : kill(getpid(), SIGCONT));
        EQUAL(finish(thread), SIGCONT);
    }
}

static void two_signals_reach_two_waiters(void) {
    awaited = set_of(SIGUSR1, SIGUSR2);
    mask(SIG_BLOCK, SIGUSR1, SIGUSR2);
    for (int round = 0; round < 100; round++) {
        pthread_t first = start(take_one, NULL), second = start(take_one, NULL);
        await(&ready), await(&ready);
        sched_yield();
        OK(kill(getpid(), SIGUSR1));
        OK(kill(getpid(), SIGUSR2));
        EQUAL(finish(first) + finish(second), SIGUSR1 + SIGUSR2);
    }
}

static atomic_int go;
static void *turn_away(void *by_exiting) {
    mask(SIG_UNBLOCK, SIGUSR1, SIGUSR1);
    sem_post(&ready);
    while (!go) sched_yield();
    if (by_exiting) syscall(SYS_exit, 0);
    mask(SIG_BLOCK, SIGUSR1, SIGUSR1);
    return NULL;
}

static void *listen_once(void *unused) {
    mask(SIG_UNBLOCK, SIGUSR1, SIGUSR1);
    sem_post(&ready);
    await(&handled);
    return unused;
}

static void a_signal_is_passed_on_by_a_thread_that_blocks_it_or_exits(void) {
    for (long round = 0; round < 400; round++) {
        go = 0;
#ifdef __GLIBC__
        start(turn_away, (void *)(round % 2));
#else /* musl's list of threads does not survive a bare exit. */
        start(turn_away, NULL);
#endif
        pthread_t listener = start(listen_once, NULL);
        await(&ready), await(&ready);
        go = 1;
        OK(kill(getpid(), SIGUSR1));
        finish(listener);
    }
}

static void ignoring_a_signal_drops_it(void) {
    sigset_t pending;
    OK(raise(SIGUSR2));
    OK(sigpending(&pending));
    CHECK(sigismember(&pending, SIGUSR2));
    signal(SIGUSR2, SIG_IGN);
    OK(sigpending(&pending));
    CHECK(!sigismember(&pending, SIGUSR2));
}

int main(void) {
    sem_init(&handled, 0, 0), sem_init(&ready, 0, 0);
    RUN(a_handler_runs_during_a_wait_for_an_inheriting_mutex);
    RUN(sigwait_gets_a_signal_that_is_ignored_by_default);
    RUN(two_signals_reach_two_waiters);
    RUN(a_signal_is_passed_on_by_a_thread_that_blocks_it_or_exits);
    RUN(ignoring_a_signal_drops_it);
}
