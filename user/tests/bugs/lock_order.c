// Two transfers take the same two locks in opposite orders.
// explore: deadlock, 1, accounts[1].lock
#include "bug.h"

struct account { pthread_mutex_t lock; int balance; } accounts[2] = {
    {PTHREAD_MUTEX_INITIALIZER, 100},
    {PTHREAD_MUTEX_INITIALIZER, 100},
};

void *transfer(void *argument) {
    int from = (long)argument, to = 1 - from;
    int first = from, second = to;
    IF_FIXED((first = 0, second = 1));
    pthread_mutex_lock(&accounts[first].lock);
    pthread_mutex_lock(&accounts[second].lock);
    accounts[from].balance -= 10;
    accounts[to].balance += 10;
    pthread_mutex_unlock(&accounts[second].lock);
    pthread_mutex_unlock(&accounts[first].lock);
    return NULL;
}

int main(void) {
    pthread_t threads[2];
    for (long i = 0; i < 2; i++) pthread_create(&threads[i], NULL, transfer, (void *)i);
    for (int i = 0; i < 2; i++) pthread_join(threads[i], NULL);
}
