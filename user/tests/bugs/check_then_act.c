// Check, then act: every access is under the lock, but the two are not under the same hold.
// explore: crash, 1, balance
#include "bug.h"

int balance = 100;
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

void *withdraw(void *unused) {
    pthread_mutex_lock(&lock);
    int can_pay = balance >= 70;
    IF_BUGGY(pthread_mutex_unlock(&lock));
    IF_BUGGY(pthread_mutex_lock(&lock));
    if (can_pay) balance -= 70;
    pthread_mutex_unlock(&lock);
    puts(can_pay ? "paid" : "refused");
    return NULL;
}

int main(void) {
    pthread_t threads[3];
    for (int i = 0; i < 3; i++) pthread_create(&threads[i], NULL, withdraw, NULL);
    for (int i = 0; i < 3; i++) pthread_join(threads[i], NULL);
    assert(balance >= 0);
}
