// Exercise: a customer waits, with a time-out, until the cook has baked the pizzas.
// expect: misuse counter_lock
// oracle: ThreadSanitizer reports the wait as an unlock of the unlocked counter_lock; AddressSanitizer is silent
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

pthread_mutex_t counter_lock = PTHREAD_MUTEX_INITIALIZER;
pthread_cond_t bell = PTHREAD_COND_INITIALIZER;
atomic_int pizzas;

void *cook(void *arg) {
    for (int i = 0; i < 2; i++) {
        usleep(5000);
        pthread_mutex_lock(&counter_lock);
        pizzas++;
        pthread_mutex_unlock(&counter_lock);
        pthread_cond_signal(&bell);
    }
    return arg;
}

void *customer(void *arg) {
    pthread_mutex_lock(&counter_lock);
    while (pizzas < 2) {
        struct timespec until;
        clock_gettime(CLOCK_REALTIME, &until);
        until.tv_sec++;
        // release the lock first, so that the cook can get in
        pthread_mutex_unlock(&counter_lock);
        pthread_cond_timedwait(&bell, &counter_lock, &until);
    }
    pthread_mutex_unlock(&counter_lock);
    puts("Thanks!");
    return arg;
}

int main(void) {
    pthread_t t1, t2;
    pthread_create(&t1, NULL, customer, NULL);
    pthread_create(&t2, NULL, cook, NULL);
    pthread_join(t1, NULL);
    pthread_join(t2, NULL);
    printf("%d pizzas sold\n", atomic_load(&pizzas));
    return 0;
}
