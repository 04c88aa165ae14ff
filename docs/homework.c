// Two customers draw on one account. Nothing is checked, and ordinary runs print 30.
#include <pthread.h>
#include <stdio.h>

int balance = 100;

void *withdraw(void *unused) {
    if (balance >= 70)
        balance -= 70;
    return unused;
}

int main(void) {
    pthread_t ann, bob;
    pthread_create(&ann, NULL, withdraw, NULL);
    pthread_create(&bob, NULL, withdraw, NULL);
    pthread_join(ann, NULL);
    pthread_join(bob, NULL);
    printf("balance %d\n", balance);
}
