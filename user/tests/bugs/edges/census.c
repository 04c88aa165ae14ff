// Prints what the kernel has in use, from the SystemRecord of kernel/abi/src/records.rs.
#include "../bug.h"

#define DESCRIBE_SYSTEM 1113

int main(void) {
    unsigned long record[32];
    // The last program's thread may still be on its way out. Then come init, a kernel thread and ours.
    for (int looks = 0, calm = 0; looks < 1000 && calm < 5; looks++) {
        usleep(10000);
        assert(syscall(DESCRIBE_SYSTEM, record) == 0);
        calm += record[5] == 3;
    }
    printf("%lu free frames, %lu bytes of heap, ", record[3], record[4]);
    printf("%lu threads, %lu wait queues, %lu processes\n", record[5], record[6], record[7]);
}
