#include <assert.h>
#include <pthread.h>

int balance = 100;

void *withdraw(void *unused) {
    if (balance >= 70)
        balance -= 70;
    return unused;
}

int main(void) {
    pthread_t alice, bob;
    pthread_create(&alice, NULL, withdraw, NULL);
    pthread_create(&bob, NULL, withdraw, NULL);
    pthread_join(alice, NULL);
    pthread_join(bob, NULL);
    assert(balance >= 0);
}
