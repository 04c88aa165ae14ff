// A deadlock in a program that would otherwise run for ever.
#include "../bug.h"

pthread_mutex_t locks[2] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};
atomic_int arrived;

void *dine(void *unused) {
    int me = arrived++;
    for (;;) {
        pthread_mutex_lock(&locks[me]);
        pthread_mutex_lock(&locks[1 - me]);
        printf("%d eats\n", me);
        pthread_mutex_unlock(&locks[1 - me]);
        pthread_mutex_unlock(&locks[me]);
        sleep(1);
    }
}

int main(void) {
    pthread_t threads[2];
    pthread_create(&threads[0], NULL, dine, NULL);
    pthread_create(&threads[1], NULL, dine, NULL);
    for (int i = 0; i < 2; i++) pthread_join(threads[i], NULL);
    return 0;
}
