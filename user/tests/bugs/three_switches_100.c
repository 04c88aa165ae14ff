// A reader sees a writer's first state and then its third, while 98 other threads get in the way.
// explore: crash, 4, phase
#include "bug.h"

#define THREADS 100
int phase, chores;
pthread_mutex_t phase_lock = PTHREAD_MUTEX_INITIALIZER, chores_lock = PTHREAD_MUTEX_INITIALIZER;

void *advance(void *unused) {
    IF_FIXED(pthread_mutex_lock(&phase_lock));
    phase = 1;
    phase = 2;
    phase = 3;
    phase = 4;
    IF_FIXED(pthread_mutex_unlock(&phase_lock));
    return unused;
}

void *look_twice(void *unused) {
    IF_FIXED(pthread_mutex_lock(&phase_lock));
    int first = phase;
    int second = phase;
    IF_FIXED(pthread_mutex_unlock(&phase_lock));
    assert(!(first == 1 && second == 3));
    return unused;
}

void *do_a_chore(void *unused) {
    pthread_mutex_lock(&chores_lock);
    chores++;
    pthread_mutex_unlock(&chores_lock);
    return unused;
}

int main(void) {
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        pthread_create(&threads[i], NULL, i == 40 ? advance : i == 75 ? look_twice : do_a_chore, NULL);
    for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
}
