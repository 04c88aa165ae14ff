// A lost signal: the flag is set and signalled without the lock, between the check and the wait.
// explore: deadlock, 2, ready
#include "bug.h"

int ready;
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
pthread_cond_t changed = PTHREAD_COND_INITIALIZER;

void *prepare(void *unused) {
    IF_FIXED(pthread_mutex_lock(&lock));
    ready = 1;
    pthread_cond_signal(&changed);
    IF_FIXED(pthread_mutex_unlock(&lock));
    return NULL;
}

int main(void) {
    pthread_t thread;
    pthread_create(&thread, NULL, prepare, NULL);
    usleep(2000);
    pthread_mutex_lock(&lock);
    while (!ready) pthread_cond_wait(&changed, &lock);
    pthread_mutex_unlock(&lock);
    pthread_join(thread, NULL);
}
