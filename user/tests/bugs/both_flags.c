// Each thread raises its flag and waits for the other's to fall. If both raise first, both spin.
// explore: livelock, 1, wants[
#include "bug.h"

atomic_int wants[2], turn;

void *enter(void *argument) {
    int me = (long)argument, other = 1 - me;
    wants[me] = 1;
    IF_BUGGY(while (wants[other]) {});
    IF_FIXED(turn = other; while (wants[other] && turn == other) {});
    wants[me] = 0;
    return NULL;
}

int main(void) {
    pthread_t threads[2];
    for (long i = 0; i < 2; i++) pthread_create(&threads[i], NULL, enter, (void *)i);
    for (int i = 0; i < 2; i++) pthread_join(threads[i], NULL);
}
