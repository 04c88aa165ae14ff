// status: 134
// report: withdraw
// report: assertion.c:11
#include <assert.h>
#include <pthread.h>

static int balance = 100;

static void *withdraw(void *amount) {
    balance -= (long)amount;
    assert(balance >= 0);
    return NULL;
}

int main(void) {
    pthread_t thread;
    pthread_create(&thread, NULL, withdraw, (void *)200);
    pthread_join(thread, NULL);
}
