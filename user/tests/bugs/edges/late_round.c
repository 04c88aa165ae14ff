// A window that opens in one late round of a loop.
#include "../bug.h"

int first, second;
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

void *check(void *unused) {
    pthread_mutex_lock(&lock);
    assert(first == second);
    pthread_mutex_unlock(&lock);
    return NULL;
}

void *count(void *unused) {
    for (int round = 0; round < 200; round++) {
        pthread_mutex_lock(&lock);
        first++;
        if (round == 173) {
            pthread_mutex_unlock(&lock);
            pthread_mutex_lock(&lock);
        }
        second++;
        pthread_mutex_unlock(&lock);
    }
    return NULL;
}

int main(void) {
    pthread_t threads[2];
    pthread_create(&threads[0], NULL, check, NULL);
    pthread_create(&threads[1], NULL, count, NULL);
    for (int i = 0; i < 2; i++) pthread_join(threads[i], NULL);
    return 0;
}
