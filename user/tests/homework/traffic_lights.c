// Exercise: cars on two roads wait for their own light to turn green.
// expect: misuse light_changed
// oracle: both are silent, missing the two mutexes
#include <pthread.h>
#include <stdio.h>
#include <unistd.h>

struct road {
    const char *name;
    pthread_mutex_t lock;
    int green;
    int crossed;
};

struct road roads[2] = {
    {"north", PTHREAD_MUTEX_INITIALIZER, 0, 0},
    {"east", PTHREAD_MUTEX_INITIALIZER, 0, 0},
};
pthread_cond_t light_changed = PTHREAD_COND_INITIALIZER;

void *car(void *arg) {
    struct road *r = arg;
    pthread_mutex_lock(&r->lock);
    while (!r->green)
        pthread_cond_wait(&light_changed, &r->lock);
    r->crossed++;
    printf("car from the %s crosses\n", r->name);
    pthread_mutex_unlock(&r->lock);
    return NULL;
}

int main(void) {
    pthread_t cars[2];
    for (int i = 0; i < 2; i++)
        pthread_create(&cars[i], NULL, car, &roads[i]);
    for (int i = 0; i < 2; i++) {
        usleep(5000);
        pthread_mutex_lock(&roads[i].lock);
        roads[i].green = 1;
        pthread_cond_broadcast(&light_changed);
        pthread_mutex_unlock(&roads[i].lock);
    }
    for (int i = 0; i < 2; i++)
        pthread_join(cars[i], NULL);
    printf("%d cars crossed\n", roads[0].crossed + roads[1].crossed);
    return 0;
}
