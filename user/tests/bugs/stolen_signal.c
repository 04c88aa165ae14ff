// A stolen signal: with `if` for `while`, another consumer takes the item that woke this one.
// explore: crash, 4, items
#include "bug.h"

int items;
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
pthread_cond_t filled = PTHREAD_COND_INITIALIZER;

void *consume(void *unused) {
    pthread_mutex_lock(&lock);
    IF_BUGGY(if (items == 0) pthread_cond_wait(&filled, &lock));
    IF_FIXED(while (items == 0) pthread_cond_wait(&filled, &lock));
    assert(items > 0);
    items--;
    pthread_mutex_unlock(&lock);
    return NULL;
}

int main(void) {
    pthread_t consumers[2];
    for (int i = 0; i < 2; i++) pthread_create(&consumers[i], NULL, consume, NULL);
    for (int i = 0; i < 2; i++) {
        usleep(20000);
        pthread_mutex_lock(&lock);
        items++;
        pthread_cond_signal(&filled);
        pthread_mutex_unlock(&lock);
    }
    for (int i = 0; i < 2; i++) pthread_join(consumers[i], NULL);
}
