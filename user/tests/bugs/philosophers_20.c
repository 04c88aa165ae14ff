// Twenty philosophers, each taking the left fork first. All twenty must be caught in between.
// explore: deadlock, 40, forks[
#include "bug.h"

#define SEATS 20
sem_t forks[SEATS];

void *dine(void *argument) {
    int first = (long)argument, second = (first + 1) % SEATS;
    IF_FIXED(if (second == 0) (second = first, first = 0));
    sem_wait(&forks[first]);
    sem_wait(&forks[second]);
    printf("philosopher %ld eats\n", (long)argument);
    sem_post(&forks[second]);
    sem_post(&forks[first]);
    return NULL;
}

int main(void) {
    pthread_t threads[SEATS];
    for (int i = 0; i < SEATS; i++) sem_init(&forks[i], 0, 1);
    for (long i = 0; i < SEATS; i++) pthread_create(&threads[i], NULL, dine, (void *)i);
    for (int i = 0; i < SEATS; i++) pthread_join(threads[i], NULL);
}
