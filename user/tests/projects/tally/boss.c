// Counts in shared memory with no lock, while another program does too.
#include "tally.h"
#include <stdio.h>
#include <sys/wait.h>

int main(void) {
    struct tally *tally = open_tally();
    sem_init(&tally->never, 1, 0);
    if (fork() == 0) {
        execl("./clerk", "clerk", NULL);
        return 1;
    }
    tally->count += 1;
    wait(NULL);
    printf("%d\n", tally->count);
}
