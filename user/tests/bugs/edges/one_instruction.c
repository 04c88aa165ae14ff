// A lost update inside one instruction, as an optimizing compiler writes counter++.
#include "../bug.h"

int counter;

void *count(void *unused) {
    __asm__ volatile("incl %0" : "+m"(counter));
    return NULL;
}

int main(void) {
    pthread_t threads[2];
    pthread_create(&threads[0], NULL, count, NULL);
    pthread_create(&threads[1], NULL, count, NULL);
    for (int i = 0; i < 2; i++) pthread_join(threads[i], NULL);
    assert(counter == 2);
}
