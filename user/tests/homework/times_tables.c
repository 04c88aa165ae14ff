// Exercise: each thread prints a times table without mixing up the lines.
// expect: misuse print_lock
// oracle: ThreadSanitizer reports print_lock destroyed while locked, a race on it and a bad unlock; AddressSanitizer is silent
#include <pthread.h>
#include <stdio.h>
#include <unistd.h>

pthread_mutex_t print_lock;

void *print_table(void *arg) {
    long n = (long)arg;
    pthread_mutex_lock(&print_lock);
    for (int i = 1; i <= 3; i++) {
        printf("%ld x %d = %ld\n", n, i, n * i);
        usleep(1000);
    }
    pthread_mutex_unlock(&print_lock);
    return NULL;
}

int main(void) {
    pthread_t threads[3];
    pthread_mutex_init(&print_lock, NULL);
    for (long i = 0; i < 3; i++)
        pthread_create(&threads[i], NULL, print_table, (void *)(i + 7));
    usleep(2000); // give the threads time to run

    // clean up
    pthread_mutex_destroy(&print_lock);
    for (int i = 0; i < 3; i++)
        pthread_join(threads[i], NULL);
    printf("All tables printed.\n");
    return 0;
}
