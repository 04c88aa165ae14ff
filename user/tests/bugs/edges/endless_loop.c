// Correct: one thread loops for good without touching memory, and the other ends the process.
#include "../bug.h"

void *finish(void *unused) {
    exit(0);
}

int main(void) {
    pthread_t thread;
    pthread_create(&thread, NULL, finish, NULL);
    for (;;) {}
}
