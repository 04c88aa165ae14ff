// A lost update on the main thread's stack, between main and the thread that it lent it to.
// explore: exit, 1, balance
#include "bug.h"

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

void *deposit(void *argument) {
    long *balance = argument;
    IF_FIXED(pthread_mutex_lock(&lock));
    *balance += 1000;
    IF_FIXED(pthread_mutex_unlock(&lock));
    return NULL;
}

int main(void) {
    long balance = 2000;
    pthread_t thread;
    pthread_create(&thread, NULL, deposit, &balance);
    IF_FIXED(pthread_mutex_lock(&lock));
    balance -= 2000;
    IF_FIXED(pthread_mutex_unlock(&lock));
    pthread_join(thread, NULL);
    printf("balance %ld\n", balance);
    return balance != 1000;
}
