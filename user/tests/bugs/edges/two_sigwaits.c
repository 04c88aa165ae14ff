// Correct. The second signal comes while the thread that it was meant for is being woken.
#include "../bug.h"
#include <signal.h>

sigset_t both;

void *await(void *unused) {
    int signal;
    sigwait(&both, &signal);
    return unused;
}

int main(void) {
    pthread_t a, b;
    sigaddset(&both, SIGUSR1);
    sigaddset(&both, SIGUSR2);
    pthread_sigmask(SIG_BLOCK, &both, NULL);
    pthread_create(&a, NULL, await, NULL);
    pthread_create(&b, NULL, await, NULL);
    usleep(1000);
    kill(getpid(), SIGUSR1);
    kill(getpid(), SIGUSR2);
    pthread_join(a, NULL);
    return pthread_join(b, NULL);
}
