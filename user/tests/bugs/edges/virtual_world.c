// Correct under control only: a day's sleep costs nothing, and the date is always the same.
#include "../bug.h"

#include <errno.h>
#include <time.h>

#define DAY (24 * 60 * 60)
sem_t never;

void *nap(void *unused) {
    sleep(DAY);
    return NULL;
}

int main(void) {
    time_t start = time(NULL);
    assert(start == 1700000000 && sysconf(_SC_NPROCESSORS_ONLN) == 4);
    pthread_t thread;
    pthread_create(&thread, NULL, nap, NULL);
    sem_init(&never, 0, 0);
    assert(sem_timedwait(&never, &(struct timespec){start + 60}) == -1 && errno == ETIMEDOUT);
    assert(time(NULL) - start == 60);
    pthread_join(thread, NULL);
    assert(time(NULL) - start == DAY);
}
