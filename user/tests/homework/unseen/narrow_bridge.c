// Cars cross a one-lane bridge. The last car off signals instead of broadcasting, so when two
// cars wait on the other side, one of them sleeps for ever.
// expect: deadlock
// oracle: TSan and ASan reported nothing in 10 runs each; 2 of the ASan runs hung.
#include <pthread.h>
#include <stdio.h>
#include <unistd.h>

#define CARS 3

struct car {
    int id;
    int direction;
};

const char *names[2] = {"north", "south"};
int on_bridge[2], crossed[2];
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
pthread_cond_t may_go[2] = {PTHREAD_COND_INITIALIZER, PTHREAD_COND_INITIALIZER};

void arrive(int direction) {
    pthread_mutex_lock(&lock);
    while (on_bridge[1 - direction] > 0) pthread_cond_wait(&may_go[direction], &lock);
    on_bridge[direction]++;
    pthread_mutex_unlock(&lock);
}

void leave(int direction) {
    pthread_mutex_lock(&lock);
    on_bridge[direction]--;
    crossed[direction]++;
    if (on_bridge[direction] == 0) pthread_cond_signal(&may_go[1 - direction]);
    pthread_mutex_unlock(&lock);
}

void *drive(void *arg) {
    struct car *car = arg;
    arrive(car->direction);
    printf("Car %d is crossing to the %s\n", car->id, names[car->direction]);
    usleep(1000);
    leave(car->direction);
    return NULL;
}

int main(void) {
    pthread_t threads[CARS];
    struct car cars[CARS];
    for (int i = 0; i < CARS; i++) {
        cars[i].id = i + 1;
        cars[i].direction = i % 2;
        pthread_create(&threads[i], NULL, drive, &cars[i]);
    }
    for (int i = 0; i < CARS; i++) pthread_join(threads[i], NULL);
    printf("%d went north, %d went south\n", crossed[0], crossed[1]);
    return 0;
}
