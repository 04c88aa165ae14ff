// Ends up with every thread asleep, in a different kind of place each.
#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>

pthread_mutex_t forks[3], spare;
pthread_barrier_t seated;
struct account { long balance; struct { int count; sem_t ready; } queue; };

static void take(int fork) { pthread_mutex_lock(&forks[fork]); }

static void *philosopher(void *seat) {
    take((long)seat);
    if (seat) pthread_mutex_lock(&spare);
    pthread_barrier_wait(&seated);
    take(seat ? 0 : 2);
    return NULL;
}

static void *clerk(void *argument) {
    struct account *account = argument;
    sem_wait(&account->queue.ready);
    return NULL;
}

int main(void) {
    struct account local = {0};
    pthread_t threads[4];
    pthread_barrier_init(&seated, NULL, 2);
    pthread_create(&threads[0], NULL, philosopher, (void *)0);
    pthread_create(&threads[1], NULL, philosopher, (void *)2);
    pthread_create(&threads[2], NULL, clerk, &local);
    pthread_create(&threads[3], NULL, clerk, calloc(1, sizeof local));
    pthread_join(threads[0], NULL);
}
