/* pthread_cancel, and the signals that it is made of. */
#include "check.h"
#include <signal.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t never = PTHREAD_COND_INITIALIZER;
static sem_t ready, nothing;
static atomic_int cleaned, may_go_on, got_past, handled_by;

enum { SLEEPING, AT_A_SEMAPHORE, AT_A_CONDITION, SPINNING, DISABLED, WAYS };

static void clean_up(void *unused) {
    (void)unused;
    OK(pthread_mutex_unlock(&mutex));
    cleaned++;
}

static void *wait_for_ever(void *way) {
    OK(pthread_mutex_lock(&mutex));
    pthread_cleanup_push(clean_up, NULL);
    if ((long)way == DISABLED) OK(pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL));
    OK(sem_post(&ready));
    switch ((long)way) {
    case SLEEPING: sleep(1000); break;
    case AT_A_SEMAPHORE: sem_wait(&nothing); break;
    case AT_A_CONDITION: for (;;) pthread_cond_wait(&never, &mutex);
    case SPINNING:
        pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL);
        for (;;) continue;
    case DISABLED:
        while (!may_go_on) usleep(500);
        got_past = 1;
        OK(pthread_setcancelstate(PTHREAD_CANCEL_ENABLE, NULL));
        pthread_testcancel();
    }
    pthread_cleanup_pop(0);
    return NULL;
}

static void cancelling_runs_the_clean_up(void) {
    for (long way = 0; way < WAYS; way++) {
        pthread_t thread = start(wait_for_ever, (void *)way);
        OK(sem_wait(&ready));
        usleep(2000);
        OK(pthread_cancel(thread));
        may_go_on = way == DISABLED;
        EQUAL(finish(thread), PTHREAD_CANCELED);
        EQUAL(cleaned, way + 1);
    }
    CHECK(got_past);
}

static void handle(int signal) { handled_by = signal == SIGUSR1 ? gettid() : -1; }

static void a_blocked_signal_waits(void) {
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, SIGUSR1);
    OK(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = handle}, NULL));
    OK(pthread_sigmask(SIG_BLOCK, &set, NULL));
    OK(raise(SIGUSR1));
    EQUAL(handled_by, 0);
    OK(pthread_sigmask(SIG_UNBLOCK, &set, NULL));
    EQUAL(handled_by, gettid());
}

static void *be_interrupted(void *unused) {
    FAILS(nanosleep(&(struct timespec){1000, 0}, NULL), EINTR);
    EQUAL(handled_by, gettid());
    OK(sem_post(&ready));
    while (sem_wait(&nothing) != 0) EQUAL(errno, EINTR);
    return unused;
}

static void a_signal_ends_a_sleep(void) {
    pthread_t thread = start(be_interrupted, NULL);
    for (; sem_trywait(&ready) != 0; usleep(1000)) OK(pthread_kill(thread, SIGUSR1));
    OK(sem_post(&nothing));
    finish(thread);
}

int main(void) {
    OK(sem_init(&ready, 0, 0));
    OK(sem_init(&nothing, 0, 0));
    RUN(cancelling_runs_the_clean_up);
    RUN(a_blocked_signal_waits);
    RUN(a_signal_ends_a_sleep);
}
