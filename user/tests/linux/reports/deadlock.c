// status: 1
// report: dine
// report: deadlock.c:16
// report: forks[2]
// report: verdict: violated deadlock
#include <pthread.h>

enum { DINERS = 3 };
static pthread_mutex_t forks[DINERS];
static pthread_barrier_t all_hold_one;

static void *dine(void *seat) {
    long left = (long)seat, right = (left + 1) % DINERS;
    pthread_mutex_lock(&forks[left]);
    pthread_barrier_wait(&all_hold_one);
    pthread_mutex_lock(&forks[right]);
    return NULL;
}

int main(void) {
    pthread_t diners[DINERS];
    pthread_barrier_init(&all_hold_one, NULL, DINERS);
    for (long i = 0; i < DINERS; i++) pthread_mutex_init(&forks[i], NULL);
    for (long i = 0; i < DINERS; i++) pthread_create(&diners[i], NULL, dine, (void *)i);
    for (long i = 0; i < DINERS; i++) pthread_join(diners[i], NULL);
}
