// status: 3
/* The run lasts as long as its last process, and has the status of its first. */
#include "check.h"

int main(void) {
    pid_t parent = getpid();
    if (fork() != 0) return 3;
    while (getppid() == parent) usleep(1000);
    usleep(100000); /* Long enough for a watcher of the parent alone to have left. */
    puts("the child goes on");
    return 4;
}
