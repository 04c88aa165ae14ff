// A pool is told to stop without its lock, just as a worker has decided to wait.
// explore: deadlock, 4, stopping
#include "bug.h"

#define WORKERS 20
int jobs, stopping;
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
pthread_cond_t changed = PTHREAD_COND_INITIALIZER;

void *work(void *unused) {
    pthread_mutex_lock(&lock);
    while (jobs > 0 || !stopping) {
        if (jobs > 0) jobs--;
        else pthread_cond_wait(&changed, &lock);
    }
    pthread_mutex_unlock(&lock);
    return unused;
}

int main(void) {
    pthread_t workers[WORKERS];
    for (int i = 0; i < WORKERS; i++) pthread_create(&workers[i], NULL, work, NULL);
    for (int i = 0; i < 2 * WORKERS; i++) {
        pthread_mutex_lock(&lock);
        jobs++;
        pthread_cond_signal(&changed);
        pthread_mutex_unlock(&lock);
    }
    usleep(50000);
    IF_FIXED(pthread_mutex_lock(&lock));
    stopping = 1;
    pthread_cond_broadcast(&changed);
    IF_FIXED(pthread_mutex_unlock(&lock));
    for (int i = 0; i < WORKERS; i++) pthread_join(workers[i], NULL);
}
