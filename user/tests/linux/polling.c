/* Waiting for any of several files. */
#include "files.h"
#include <poll.h>
#include <sys/select.h>

static int events(int file, short wanted) {
    struct pollfd entry = {file, wanted, -1};
    int count = poll(&entry, 1, 0);
    EQUAL(count, entry.revents != 0);
    return entry.revents;
}

static void what_poll_finds(void) {
    static char bytes[65536];
    int ends[2];
    OK(pipe(ends));
    EQUAL(events(ends[0], POLLIN | POLLOUT), 0);
    EQUAL(events(ends[1], POLLIN | POLLOUT), POLLOUT);
    EQUAL(write(ends[1], bytes, sizeof bytes), sizeof bytes);
    EQUAL(events(ends[1], POLLOUT), 0);
    EQUAL(events(ends[0], POLLRDNORM), POLLRDNORM);
    OK(close(ends[1]));
    EQUAL(events(ends[0], POLLIN), POLLIN | POLLHUP);
    EQUAL(events(ends[1], 0), POLLNVAL);
    EQUAL(events(-1, POLLIN), 0);
    OK(close(ends[0]) | pipe(ends));
    OK(close(ends[0]));
    EQUAL(events(ends[1], POLLOUT), POLLOUT | POLLERR);
    OK(close(ends[1]) | mkfifo("fifo", 0666));
    int fifo = opened("fifo", O_RDONLY | O_NONBLOCK), file = opened("a", O_RDWR | O_CREAT);
    EQUAL(events(file, POLLIN | POLLOUT), POLLIN | POLLOUT);
    EQUAL(events(fifo, POLLIN), 0);
    MAKE("fifo", "");
    EQUAL(events(fifo, POLLIN), POLLHUP);
    OK(close(fifo) | close(file) | unlink("fifo") | unlink("a"));
}

static void what_select_finds(void) {
    int ends[2];
    OK(pipe(ends));
    fd_set in, out;
    FD_ZERO(&in);
    FD_SET(ends[0], &in);
    out = in;
    FD_SET(ends[1], &out);
    EQUAL(select(ends[1] + 1, &in, &out, NULL, NULL), 1);
    CHECK(!FD_ISSET(ends[0], &in) && !FD_ISSET(ends[0], &out) && FD_ISSET(ends[1], &out));
    OK(close(ends[1]));
    FAILS(select(ends[1] + 1, NULL, &out, NULL, NULL), EBADF);
    FD_SET(ends[0], &in);
    EQUAL(select(FD_SETSIZE, &in, NULL, NULL, NULL), 1);
    FAILS(select(-1, NULL, NULL, NULL, NULL), EINVAL);
    FAILS(select(0, NULL, NULL, NULL, &(struct timeval){-1, 0}), EINVAL);
    OK(close(ends[0]));
}

static void time_outs(void) {
    int ends[2];
    OK(pipe(ends));
    struct timespec end = after(CLOCK_MONOTONIC, 30);
    OK(poll(&(struct pollfd){ends[0], POLLIN}, 1, 10));
    OK(ppoll(&(struct pollfd){ends[0], POLLIN}, 1, &(struct timespec){0, 10 * MILLISECOND}, NULL));
    fd_set in;
    FD_ZERO(&in);
    FD_SET(ends[0], &in);
    struct timeval left = {0, 10000};
    OK(syscall(SYS_select, ends[0] + 1, &in, NULL, NULL, &left));
    CHECK(has_passed(CLOCK_MONOTONIC, end) && !FD_ISSET(ends[0], &in) && left.tv_usec == 0);
    close_both(ends);
}

enum { CLIENTS = 5, ROUNDS = 100 };
static int requests[CLIENTS][2], replies[CLIENTS][2];

static void *client(void *number) {
    long me = (long)number;
    for (int round = 0; round < ROUNDS; round++) {
        PUT(requests[me][1], "?");
        GET(replies[me][0], "!");
    }
    return (void *)(long)close(requests[me][1]);
}

static void no_wake_up_is_lost(void) {
    struct pollfd all[CLIENTS];
    pthread_t clients[CLIENTS];
    for (long i = 0; i < CLIENTS; i++) {
        OK(pipe(requests[i]) | pipe(replies[i]));
        all[i] = (struct pollfd){requests[i][0], POLLIN};
        clients[i] = start(client, (void *)i);
    }
    int served = 0;
    for (int left = CLIENTS; left > 0;) {
        CHECK(poll(all, CLIENTS, -1) > 0);
        for (int i = 0; i < CLIENTS; i++)
            if (all[i].revents & POLLIN) {
                GET(all[i].fd, "?");
                PUT(replies[i][1], "!");
                served++;
            } else if (all[i].revents & POLLHUP) {
                OK(finish(clients[i]) | close(all[i].fd));
                close_both(replies[i]);
                all[i].fd = -1;
                left--;
            }
    }
    EQUAL(served, CLIENTS * ROUNDS);
}

static volatile sig_atomic_t signals;

static void count_signal(int number) { signals++; }

static void unblocking_and_waiting_are_one_step(void) {
    int ends[2];
    sigset_t none, blocked;
    sigemptyset(&none);
    sigemptyset(&blocked);
    sigaddset(&blocked, SIGUSR1);
    signal(SIGUSR1, count_signal);
    OK(pipe(ends) | sigprocmask(SIG_BLOCK, &blocked, NULL));
    struct pollfd entry = {ends[0], POLLIN};
    raise(SIGUSR1);
    FAILS(ppoll(&entry, 1, NULL, &none), EINTR);
    raise(SIGUSR1);
    EQUAL(signals, 1);
    FAILS(pselect(0, NULL, NULL, NULL, NULL, &none), EINTR);
    PUT(ends[1], "x");
    raise(SIGUSR1);
    EQUAL(ppoll(&entry, 1, NULL, &none), 1);
    EQUAL(signals, 2);
    close_both(ends);
}

int main(void) {
    enter_scratch();
    RUN(what_poll_finds);
    RUN(what_select_finds);
    RUN(time_outs);
    RUN(no_wake_up_is_lost);
    RUN(unblocking_and_waiting_are_one_step);
    leave_scratch();
}
