// A lost update on a global: counter++ is a load, an add and a store.
// explore: exit, 1, counter
#include "bug.h"

int counter;
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

void *count(void *unused) {
    for (int i = 0; i < 2; i++) {
        IF_FIXED(pthread_mutex_lock(&lock));
        counter++;
        IF_FIXED(pthread_mutex_unlock(&lock));
    }
    return NULL;
}

int main(void) {
    pthread_t a, b;
    pthread_create(&a, NULL, count, NULL);
    pthread_create(&b, NULL, count, NULL);
    pthread_join(a, NULL);
    pthread_join(b, NULL);
    printf("counter is %d\n", counter);
    return counter != 4;
}
