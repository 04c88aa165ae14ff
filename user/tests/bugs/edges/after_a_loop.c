// A lost update after a loop that is too long to watch, on the page that the loop reads.
#include "../bug.h"

int weights[4] = {1, 1, 1, 1}, total = 1;

void *sum(void *unused) {
    int mine = 0;
    for (int i = 0; i < 200000; i++) mine += weights[i % 4];
    total += mine;
    return NULL;
}

int main(void) {
    pthread_t threads[2];
    pthread_create(&threads[0], NULL, sum, NULL);
    pthread_create(&threads[1], NULL, sum, NULL);
    for (int i = 0; i < 2; i++) pthread_join(threads[i], NULL);
    assert(total == 400001);
}
