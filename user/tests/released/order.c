// Prints the order in which its threads did things, so a change to any rule of the schedule shows.
#define _GNU_SOURCE
#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

char order[200];
atomic_int length, go;
int tally, balance, items[300];
sem_t never;
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

void note(char who) { order[length++] = who; }

void *spinner(void *unused) {
    while (!go) continue;
    note('s');
    for (int round = 0; !go || round < 60; round++) continue;
    note('S');
    return unused;
}

void *sleeper(void *unused) {
    struct timespec until;
    for (int round = 0; round < 3; round++) usleep(1000), note('z'), sched_yield();
    clock_gettime(CLOCK_REALTIME, &until);
    until.tv_sec += 2;
    sem_timedwait(&never, &until);
    note('Z');
    return unused;
}

void *counter(void *unused) {
    for (int round = 0; round < 120; round++) {
        pthread_mutex_lock(&lock);
        if (++tally % 20 == 0) note('c');
        pthread_mutex_unlock(&lock);
    }
    go = 1;
    return unused;
}

int compare(const void *a, const void *b) { return *(int *)a - *(int *)b; }

// Its library calls take other steps on a kernel that answers more system calls.
void *asker(void *unused) {
    qsort(items, 2, 600, compare);
    errno = EAGAIN;
    perror("asker");
    note('0' + sysconf(_SC_NPROCESSORS_ONLN));
    note(fdopen(1, "w") ? 'f' : 'F');
    note(fopen("/tmp/none", "w") ? 'o' : 'O');
    balance += 1;
    return unused;
}

int main(void) {
    void *(*bodies[])(void *) = {spinner, sleeper, counter, asker};
    pthread_t threads[4];
    struct timespec now;
    sem_init(&never, 0, 0);
    for (int i = 0; i < 4; i++) pthread_create(&threads[i], NULL, bodies[i], NULL);
    pthread_join(threads[2], NULL);
    note(pthread_setname_np(threads[1], "sleeper") ? 'N' : 'n');
    balance += 2;
    for (int i = 0; i < 4; i++)
        if (i != 2) pthread_join(threads[i], NULL);
    clock_gettime(CLOCK_MONOTONIC, &now);
    printf("%s, balance %d, at %ld.%09ld\n", order, balance, (long)now.tv_sec, now.tv_nsec);
    fflush(stdout);
    assert(balance == 3);
    return 0;
}
