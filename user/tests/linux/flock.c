/* Locks that belong to an open file. */
#include "files.h"
#include <sys/file.h>

static void readers_and_writers(void) {
    int one = opened("a", O_RDWR | O_CREAT), two = opened("a", O_RDONLY), copy = dup(one);
    FAILS(flock(one, 0), EINVAL);
    FAILS(flock(999, LOCK_SH), EBADF);
    OK(flock(one, LOCK_SH) | flock(two, LOCK_SH));
    FAILS(flock(two, LOCK_EX | LOCK_NB), EWOULDBLOCK);
    OK(flock(two, LOCK_UN));
    OK(flock(one, LOCK_EX) | flock(copy, LOCK_EX | LOCK_NB));
    OK(fcntl(two, F_SETLK, &(struct flock){.l_type = F_RDLCK}));
    OK(close(one));
    FAILS(flock(two, LOCK_SH | LOCK_NB), EWOULDBLOCK);
    OK(close(copy));
    OK(flock(two, LOCK_EX | LOCK_NB));
    OK(close(two) | unlink("a"));
}

static void *count_up(void *unused) {
    for (int round = 0; round < 100; round++) {
        int file = opened("count", O_RDWR), count;
        OK(flock(file, LOCK_EX));
        EQUAL(read(file, &count, sizeof count), sizeof count);
        sched_yield();
        count++;
        EQUAL(pwrite(file, &count, sizeof count, 0), sizeof count);
        OK(close(file));
    }
    return NULL;
}

static void one_at_a_time(void) {
    MAKE("count", "\0\0\0\0");
    run_threads(4, count_up);
    HOLDS("count", "\x90\1\0\0");
    OK(unlink("count"));
}

int main(void) {
    enter_scratch();
    RUN(readers_and_writers);
    RUN(one_at_a_time);
    leave_scratch();
}
