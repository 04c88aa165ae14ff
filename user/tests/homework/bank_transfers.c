// Exercise: move money both ways between two accounts, backing off with trylock.
// expect: nothing
// oracle: both are silent
#include <pthread.h>
#include <sched.h>
#include <stdio.h>

#define ROUNDS 2000

typedef struct {
    pthread_mutex_t lock;
    long balance;
} account_t;

account_t accounts[2];

void deposit(account_t *a, long amount) {
    pthread_mutex_lock(&a->lock); // recursive, so transfer() may call us
    a->balance += amount;
    pthread_mutex_unlock(&a->lock);
}

void transfer(account_t *from, account_t *to, long amount) {
    for (;;) {
        pthread_mutex_lock(&from->lock);
        if (pthread_mutex_trylock(&to->lock) == 0)
            break;
        pthread_mutex_unlock(&from->lock);
        sched_yield();
    }
    deposit(from, -amount);
    deposit(to, amount);
    pthread_mutex_unlock(&to->lock);
    pthread_mutex_unlock(&from->lock);
}

void *clerk(void *arg) {
    long me = (long)arg;
    for (int i = 0; i < ROUNDS; i++)
        transfer(&accounts[me], &accounts[1 - me], me + 1);
    return NULL;
}

int main(void) {
    pthread_mutexattr_t attr;
    pthread_t clerks[2];
    pthread_mutexattr_init(&attr);
    pthread_mutexattr_settype(&attr, PTHREAD_MUTEX_RECURSIVE);
    for (int i = 0; i < 2; i++) {
        pthread_mutex_init(&accounts[i].lock, &attr);
        accounts[i].balance = 10000;
    }
    for (long i = 0; i < 2; i++)
        pthread_create(&clerks[i], NULL, clerk, (void *)i);
    for (int i = 0; i < 2; i++)
        pthread_join(clerks[i], NULL);
    printf("A = %ld, B = %ld\n", accounts[0].balance, accounts[1].balance);
    return 0;
}
