// Ninety-nine writers update two values under two locks. One reader must get in between the very
// first writer's two updates, before any other writer has finished.
// explore: crash, 1, second
#include "bug.h"

#define WRITERS 99
int first, second;
pthread_mutex_t first_lock = PTHREAD_MUTEX_INITIALIZER, second_lock = PTHREAD_MUTEX_INITIALIZER;

void *writer(void *unused) {
    pthread_mutex_lock(&first_lock);
    first = 1;
    IF_BUGGY(pthread_mutex_unlock(&first_lock));
    pthread_mutex_lock(&second_lock);
    second = 2;
    pthread_mutex_unlock(&second_lock);
    IF_FIXED(pthread_mutex_unlock(&first_lock));
    return NULL;
}

void *reader(void *unused) {
    pthread_mutex_lock(&first_lock);
    int seen_first = first;
    pthread_mutex_unlock(&first_lock);
    pthread_mutex_lock(&second_lock);
    int seen_second = second;
    pthread_mutex_unlock(&second_lock);
    assert(seen_first == 0 || seen_second == 2);
    return NULL;
}

int main(void) {
    pthread_t threads[WRITERS + 1];
    for (int i = 0; i < WRITERS; i++) pthread_create(&threads[i], NULL, writer, NULL);
    pthread_create(&threads[WRITERS], NULL, reader, NULL);
    for (int i = 0; i <= WRITERS; i++) pthread_join(threads[i], NULL);
}
