/* Pipes and FIFOs between threads. */
#include "files.h"
#include <limits.h>

static int ends[2];
static volatile sig_atomic_t signals;

static void count_signal(int number) { signals++; }

static void ends_and_errors(void) {
    char byte;
    int unread;
    FAILS(pipe2(ends, O_APPEND), EINVAL);
    FAILS(syscall(SYS_pipe, 8), EFAULT);
    OK(pipe2(ends, O_NONBLOCK | O_CLOEXEC));
    EQUAL(fcntl(ends[1], F_GETFD), FD_CLOEXEC);
    FAILS(read(ends[0], &byte, 1), EAGAIN);
    FAILS(read(ends[1], &byte, 1), EBADF);
    FAILS(write(ends[0], "x", 1), EBADF);
    FAILS(lseek(ends[0], 0, SEEK_SET), ESPIPE);
    FAILS(pread(ends[0], &byte, 1, 0), ESPIPE);
    FAILS(fsync(ends[1]), EINVAL);
    OK(read(ends[0], &byte, 0));
    struct stat status;
    OK(fstat(ends[0], &status));
    CHECK(S_ISFIFO(status.st_mode));
    PUT(ends[1], "ab");
    PUT(ends[1], "c");
    OK(ioctl(ends[0], FIONREAD, &unread));
    EQUAL(unread, 3);
    int copy = dup(ends[1]);
    OK(close(ends[1]));
    GET(ends[0], "abc");
    FAILS(read(ends[0], &byte, 1), EAGAIN);
    OK(close(copy));
    GET(ends[0], "");
    OK(close(ends[0]));
}

static void capacity(void) {
    static char bytes[100000];
    OK(pipe2(ends, O_NONBLOCK));
    EQUAL(fcntl(ends[0], F_GETPIPE_SZ), 65536);
    EQUAL(write(ends[1], bytes, sizeof bytes), 65536);
    FAILS(write(ends[1], bytes, 1), EAGAIN);
    EQUAL(read(ends[0], bytes, 100), 100);
    FAILS(write(ends[1], bytes, 101), EAGAIN);
    EQUAL(read(ends[0], bytes, sizeof bytes), 65436);
    close_both(ends);
}

static void *write_too_much(void *unused) {
    static char bytes[100000];
    return (void *)write(ends[1], bytes, sizeof bytes);
}

static void no_reader(void) {
    char byte;
    signal(SIGPIPE, count_signal);
    OK(pipe(ends));
    pthread_t writer = start(write_too_much, NULL);
    EQUAL(read(ends[0], &byte, 1), 1);
    OK(close(ends[0]));
    long written = finish(writer);
    CHECK(0 < written && written < 100000);
    signals = 0;
    FAILS(write(ends[1], "x", 1), EPIPE);
    EQUAL(signals, 1);
    OK(close(ends[1]));
}

enum { WRITERS = 4, BLOCKS = 60, BLOCK = PIPE_BUF - 3 };

static void *write_blocks(void *me) {
    char block[BLOCK];
    memset(block, (long)me, BLOCK);
    for (int i = 0; i < BLOCKS; i++) EQUAL(write(ends[1], block, BLOCK), BLOCK);
    return NULL;
}

static void *write_all_and_close(void *unused) {
    run_threads(WRITERS, write_blocks);
    return (void *)(long)close(ends[1]);
}

static void small_writes_stay_whole(void) {
    OK(pipe(ends));
    pthread_t writers = start(write_all_and_close, NULL);
    long total = 0;
    char bytes[1000], writer = 0;
    for (int count; (count = read(ends[0], bytes, sizeof bytes)) > 0;)
        for (int i = 0; i < count; i++) {
            if (total++ % BLOCK == 0) writer = bytes[i];
            EQUAL(bytes[i], writer);
        }
    EQUAL(total, WRITERS * BLOCKS * BLOCK);
    OK(finish(writers) | close(ends[0]));
}

static atomic_int has_returned;

static void *read_a_byte(void *unused) {
    char byte;
    long outcome = read(ends[0], &byte, 1) < 0 ? -errno : byte;
    has_returned = 1;
    return (void *)outcome;
}

static void signals_end_a_wait(void) {
    OK(pipe(ends));
    OK(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = count_signal}, NULL));
    pthread_t reader = start(read_a_byte, NULL);
    for (; !has_returned; usleep(1000)) pthread_kill(reader, SIGUSR1);
    EQUAL(finish(reader), -EINTR);

    struct sigaction restart = {.sa_handler = count_signal, .sa_flags = SA_RESTART};
    OK(sigaction(SIGUSR1, &restart, NULL));
    reader = start(read_a_byte, NULL);
    for (signals = 0; signals < 5; usleep(1000)) pthread_kill(reader, SIGUSR1);
    PUT(ends[1], "x");
    EQUAL(finish(reader), 'x');
    close_both(ends);
}

static void *write_to_fifo(void *unused) {
    MAKE("fifo", "hello");
    return NULL;
}

static void fifos(void) {
    OK(mkfifo("fifo", 0666));
    FAILS(mkfifo("fifo", 0666), EEXIST);
    EQUAL(status_of("fifo").st_mode, S_IFIFO | 0644);
    FAILS(open("fifo", O_WRONLY | O_NONBLOCK), ENXIO);
    int file = opened("fifo", O_RDONLY | O_NONBLOCK);
    GET(file, "");
    MAKE("fifo", "never read");
    OK(close(file));
    file = opened("fifo", O_RDWR);
    PUT(file, "echo");
    GET(file, "echo");
    OK(close(file));
    for (int round = 0; round < 50; round++) {
        pthread_t writer = start(write_to_fifo, NULL);
        file = opened("fifo", O_RDONLY);
        GET(file, "hello");
        GET(file, "");
        OK(finish(writer) | close(file));
    }
    OK(unlink("fifo"));
}

int main(void) {
    enter_scratch();
    RUN(ends_and_errors);
    RUN(capacity);
    RUN(no_reader);
    RUN(small_writes_stay_whole);
    RUN(signals_end_a_wait);
    RUN(fifos);
    leave_scratch();
}
