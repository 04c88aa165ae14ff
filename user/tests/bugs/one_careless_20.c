// Twenty threads add to a total, and just one of them takes the wrong lock.
// explore: crash, 1, total
#include "bug.h"

#define THREADS 20
long total;
pthread_mutex_t right = PTHREAD_MUTEX_INITIALIZER, wrong = PTHREAD_MUTEX_INITIALIZER;

void *add(void *argument) {
    long id = (long)argument;
    pthread_mutex_t *lock = &right;
    IF_BUGGY(if (id == 13) lock = &wrong);
    pthread_mutex_lock(lock);
    total += id;
    pthread_mutex_unlock(lock);
    return NULL;
}

int main(void) {
    pthread_t threads[THREADS];
    for (long i = 0; i < THREADS; i++) pthread_create(&threads[i], NULL, add, (void *)i);
    for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
    assert(total == THREADS * (THREADS - 1) / 2);
}
