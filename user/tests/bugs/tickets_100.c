// A hundred buyers and fifty seats. Looking and buying are each atomic, but not the two together.
// explore: exit, 1, seats
#include "bug.h"

#define BUYERS 100
atomic_int seats = 50, sold;

void *buy(void *unused) {
#ifdef FIXED
    int seen = seats;
    while (seen > 0 && !atomic_compare_exchange_strong(&seats, &seen, seen - 1)) {}
    if (seen > 0) sold++;
#else
    if (seats > 0) {
        seats--;
        sold++;
    }
#endif
    return NULL;
}

int main(void) {
    pthread_t threads[BUYERS];
    for (int i = 0; i < BUYERS; i++) pthread_create(&threads[i], NULL, buy, NULL);
    for (int i = 0; i < BUYERS; i++) pthread_join(threads[i], NULL);
    printf("sold %d of 50\n", sold);
    return sold != 50;
}
