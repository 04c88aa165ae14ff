/* Files, pipes and record locks between processes. */
#include "files.h"
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/wait.h>

#define CHILD(...)                                                                                 \
    ({                                                                                             \
        pid_t forked = fork();                                                                     \
        CHECK(forked >= 0);                                                                        \
        if (forked == 0) {                                                                         \
            __VA_ARGS__;                                                                           \
            exit(0);                                                                               \
        }                                                                                          \
        forked;                                                                                    \
    })

static int ending_of(pid_t child) {
    int status;
    EQUAL(waitpid(child, &status, 0), child);
    return status;
}

static int lock(int file, int command, short type, off_t start, off_t length) {
    return fcntl(file, command, &(struct flock){type, SEEK_SET, start, length});
}

/* What another process finds in the way of writing this byte. */
static void blocker_is(int file, off_t byte, short type, off_t start, off_t length) {
    OK(ending_of(CHILD({
        struct flock found = {F_WRLCK, SEEK_SET, byte, 1};
        OK(fcntl(file, F_GETLK, &found));
        EQUAL(found.l_type, type);
        EQUAL(found.l_start, start);
        EQUAL(found.l_len, length);
        EQUAL(found.l_pid, type == F_UNLCK ? 0 : getppid());
    })));
}

static void what_a_child_shares(void) {
    int file = opened("a", O_WRONLY | O_CREAT);
    OK(flock(file, LOCK_EX));
    OK(ending_of(CHILD(PUT(file, "child "), OK(flock(file, LOCK_EX | LOCK_NB)), OK(chdir("/")))));
    PUT(file, "parent");
    HOLDS("a", "child parent");
    OK(close(file) | unlink("a"));
}

static void exit_closes_an_end(void) {
    int ends[2];
    OK(pipe(ends));
    pid_t child = CHILD(PUT(ends[1], "bye"));
    OK(close(ends[1]));
    GET(ends[0], "bye");
    GET(ends[0], "");
    OK(ending_of(child) | close(ends[0]));
    OK(pipe(ends));
    OK(close(ends[0]));
    EQUAL(ending_of(CHILD(signal(SIGPIPE, SIG_DFL), PUT(ends[1], "x"))), SIGPIPE);
    OK(close(ends[1]));
}

static void ranges_split_and_merge(void) {
    int file = opened("a", O_RDWR | O_CREAT), reader = opened("a", O_RDONLY);
    FAILS(lock(reader, F_SETLK, F_WRLCK, 0, 0), EBADF);
    FAILS(lock(file, F_SETLK, 9, 0, 0), EINVAL);
    FAILS(lock(file, F_SETLK, F_WRLCK, 1, -2), EINVAL);
    FAILS(lock(file, F_SETLK, F_WRLCK, INT64_MAX, 2), EOVERFLOW);
    OK(lock(file, F_SETLK, F_WRLCK, 10, 10) | lock(file, F_SETLK, F_WRLCK, 30, -10));
    blocker_is(file, 12, F_WRLCK, 10, 20);
    OK(lock(file, F_SETLK, F_UNLCK, 14, 2) | lock(file, F_SETLK, F_RDLCK, 25, 0));
    blocker_is(file, 12, F_WRLCK, 10, 4);
    blocker_is(file, 15, F_UNLCK, 15, 1);
    blocker_is(file, 16, F_WRLCK, 16, 9);
    blocker_is(file, 999, F_RDLCK, 25, 0);
    OK(ending_of(CHILD({
        FAILS(lock(file, F_SETLK, F_RDLCK, 24, 2), EAGAIN);
        OK(lock(file, F_SETLK, F_RDLCK, 25, 2));
    })));
    OK(close(reader));
    blocker_is(file, 25, F_UNLCK, 25, 1);
    OK(close(file) | unlink("a"));
}

/* Returns 1 if it was refused. Exiting then lets the other one in. */
static int cross(int file, int mine, int tell, int hear) {
    OK(lock(file, F_SETLK, F_WRLCK, mine, 1));
    PUT(tell, "x");
    GET(hear, "x");
    if (lock(file, F_SETLKW, F_WRLCK, !mine, 1) == 0) return 0;
    EQUAL(errno, EDEADLK);
    return 1;
}

static void one_of_a_cycle_is_refused(void) {
    int file = opened("a", O_RDWR | O_CREAT), there[2], back[2];
    OK(pipe(there) | pipe(back));
    pid_t one = CHILD(exit(10 + cross(file, 0, there[1], back[0])));
    pid_t two = CHILD(exit(10 + cross(file, 1, back[1], there[0])));
    EQUAL(ending_of(one) + ending_of(two), 21 << 8);
    close_both(there);
    close_both(back);
    OK(close(file) | unlink("a"));
}

static void mappings(void) {
    MAKE("a", "text");
    int file = opened("a", O_RDWR), reader = opened("a", O_RDONLY), folder = opened(".", O_RDONLY);
    FAILS(mmap(NULL, 4, PROT_WRITE, MAP_SHARED, reader, 0), EACCES);
    FAILS(mmap(NULL, 4, PROT_READ, MAP_SHARED, folder, 0), ENODEV);
    char *bytes = mmap(NULL, 4, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    OK(ending_of(CHILD(bytes[0] = 'n')));
    EQUAL(pwrite(file, "s", 1, 2), 1);
    OK(strcmp(bytes, "nest"));
    GET(reader, "nest");
    OK(munmap(bytes, 4) | close(file) | close(reader) | close(folder) | unlink("a"));
}

static void named_semaphores(void) {
    const char *name = strrchr(scratch, '/');
    sem_t *semaphore = sem_open(name, O_CREAT | O_EXCL, 0600, 0);
    CHECK(semaphore != SEM_FAILED);
    CHECK(sem_open(name, O_CREAT | O_EXCL, 0600, 0) == SEM_FAILED && errno == EEXIST);
    pid_t child = CHILD(OK(sem_close(semaphore)), OK(sem_post(sem_open(name, 0))));
    OK(sem_wait(semaphore));
    OK(ending_of(child) | sem_unlink(name));
    CHECK(sem_open(name, 0) == SEM_FAILED && errno == ENOENT);
}

int main(void) {
    enter_scratch();
    RUN(what_a_child_shares);
    RUN(exit_closes_an_end);
    RUN(ranges_split_and_merge);
    RUN(one_of_a_cycle_is_refused);
    RUN(mappings);
    RUN(named_semaphores);
    leave_scratch();
}
