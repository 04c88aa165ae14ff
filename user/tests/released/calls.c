// Makes Proberen's own system calls by their bare numbers, and prints each answer.
#include <errno.h>
#include <stdint.h>
#include <stdio.h>
#include <unistd.h>

#define NEVER (-1L)
#define CALLER 0xfffffffeL
#define CALL(...) call(#__VA_ARGS__, syscall(__VA_ARGS__))
#define MAKE(...) (call(#__VA_ARGS__, (made = syscall(__VA_ARGS__)) < 0 ? -1 : 0), made)

static void call(const char *text, long answer) {
    printf("%s = %ld\n", text, answer < 0 ? -errno : answer);
}

int main(void) {
    long made, word = 0, records[512];
    long semaphore = MAKE(1010, 0, 1);
    CALL(1001, semaphore, "permits", 7);
    CALL(1002, semaphore, records);
    CALL(1011, semaphore, NEVER), CALL(1011, semaphore, 0), CALL(1012, semaphore);
    CALL(1000, semaphore), CALL(1012, semaphore);

    long mutex = MAKE(1020, 1), condition = MAKE(1030);
    CALL(1090);
    CALL(1022, mutex), CALL(1021, mutex, NEVER), CALL(1021, mutex, NEVER), CALL(1000, mutex);
    CALL(1031, condition, mutex, 0, 0), CALL(1032, condition), CALL(1033, condition);
    CALL(1022, mutex), CALL(1091, records, 1);

    long monitor = MAKE(1040, 2, 1);
    CALL(1041, monitor, NEVER), CALL(1043, monitor, 0, 0, 0), CALL(1044, monitor, 1);
    CALL(1045, monitor, 0), CALL(1042, monitor), CALL(1042, monitor);

    long shared = MAKE(1050, 0), barrier = MAKE(1060, 1);
    CALL(1051, shared, NEVER), CALL(1053, shared), CALL(1052, shared, NEVER), CALL(1053, shared);
    CALL(1061, barrier, NEVER);

    long channel = MAKE(1070, 1);
    CALL(1071, channel, 42, NEVER), CALL(1071, channel, 43, 0), CALL(1073, channel);
    CALL(1072, channel, &word, NEVER), CALL(1072, channel, &word, NEVER);
    printf("received %ld\n", word);

    uint32_t totals[8] = {2}, one[8] = {1};
    long resources = MAKE(1080, 0, totals);
    CALL(1081, resources, totals), CALL(1082, resources, one, NEVER);
    CALL(1084, resources, records, 1), CALL(1083, resources, totals), CALL(1083, resources, one);

    CALL(1100, "none", 4, "none", 5, 0), CALL(1101, 0xffffffffL, records, 0), CALL(1102, 77);
    CALL(1103, 77), CALL(1104, 77, 0, records, 1), CALL(1111, records, 1, CALLER);
    CALL(1113, records), CALL(1114, records), CALL(1123), CALL(1300), CALL(1302, "mark", 4);
    CALL(39), CALL(186), CALL(24);
    return 0;
}
