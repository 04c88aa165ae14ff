// The other program. With -DHANG=1 it then waits for ever.
#include "tally.h"
#ifndef HANG
#define HANG 0
#endif

int main(void) {
    struct tally *tally = open_tally();
    tally->count += 2;
    if (HANG)
        sem_wait(&tally->never);
}
