// Asks for a process of its own, which a schedule has no say over.
#include "../bug.h"

#define PROCESS_SPAWN 1100

int main(void) {
    return syscall(PROCESS_SPAWN, "lessons", 7, "race", 5, 0) < 0;
}
