// Exercise: runners wait for the starter, who waits until all are on their marks.
// expect: nothing
// oracle: both are silent
#include <pthread.h>
#include <stdio.h>
#include <time.h>

#define RUNNERS 3

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t arrived = PTHREAD_COND_INITIALIZER;
static pthread_cond_t pistol = PTHREAD_COND_INITIALIZER;
static int on_marks, go, distance;
static int seconds[RUNNERS];

static void *runner(void *arg)
{
    int lane = *(int *)arg;
    pthread_mutex_lock(&lock);
    on_marks++;
    pthread_cond_signal(&arrived);
    while (!go)
        pthread_cond_wait(&pistol, &lock);
    pthread_mutex_unlock(&lock);
    seconds[lane] = distance / (8 + lane);
    return NULL;
}

int main(void)
{
    pthread_t tid[RUNNERS];
    int lanes[RUNNERS];
    for (int i = 0; i < RUNNERS; i++) {
        lanes[i] = i;
        pthread_create(&tid[i], NULL, runner, &lanes[i]);
    }
    distance = 400;

    pthread_mutex_lock(&lock);
    while (on_marks < RUNNERS) {
        struct timespec limit;
        clock_gettime(CLOCK_REALTIME, &limit);
        limit.tv_sec += 1;
        if (pthread_cond_timedwait(&arrived, &lock, &limit) != 0)
            printf("Hurry up!\n");
    }
    go = 1;
    pthread_cond_broadcast(&pistol);
    pthread_mutex_unlock(&lock);
    pthread_cond_destroy(&pistol); /* nobody is blocked on it any more */

    for (int i = 0; i < RUNNERS; i++)
        pthread_join(tid[i], NULL);
    for (int i = 0; i < RUNNERS; i++)
        printf("lane %d: %d s\n", i, seconds[i]);
    return 0;
}
