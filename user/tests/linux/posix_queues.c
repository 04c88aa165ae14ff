/* POSIX message queues. */
#include "ipc.h"
#include <poll.h>

static mqd_t queue;
static char text[8192];

static struct mq_attr attributes(mqd_t of) {
    struct mq_attr attributes;
    OK(mq_getattr(of, &attributes));
    return attributes;
}

static int receives(mqd_t from, const char *expected, unsigned priority) {
    unsigned found;
    long length = mq_receive(from, text, sizeof text, &found);
    return length == (long)strlen(expected) && found == priority && !memcmp(text, expected, length);
}

static void unlink_own(void) { mq_unlink(own_name()); }

static void names(void) {
    char long_name[258] = "/";
    FAILS(mq_open(own_name(), O_RDWR), ENOENT);
    FAILS(mq_unlink(own_name()), ENOENT);
    FAILS(mq_open("/", O_RDWR | O_CREAT, 0600, NULL), ENOENT);
    FAILS(mq_open("/a/b", O_RDWR | O_CREAT, 0600, NULL), EACCES);
    FAILS(mq_open("/..", O_RDWR), EACCES);
    memset(long_name + 1, 'x', 256);
    FAILS(mq_open(long_name, O_RDWR), ENAMETOOLONG);

    mqd_t writer = mq_open(own_name(), O_WRONLY | O_CREAT | O_EXCL, 0600, NULL);
    CHECK(attributes(writer).mq_maxmsg == 10 && attributes(writer).mq_msgsize == 8192);
    FAILS(mq_open(own_name(), O_RDWR | O_CREAT | O_EXCL, 0600, NULL), EEXIST);
    FAILS(mq_open(own_name(), O_RDWR | O_WRONLY), EINVAL);
    OK(mq_send(writer, "kept", 4, 0));
    OK(mq_close(writer));
    FAILS(mq_send(writer, "", 0, 0), EBADF);

    mqd_t reader = mq_open(own_name(), O_RDONLY | O_CREAT, 0600, &(struct mq_attr){0});
    OK(mq_unlink(own_name()));
    mqd_t successor = new_posix_queue(1, 1);
    EQUAL(attributes(successor).mq_curmsgs, 0);
    CHECK(receives(reader, "kept", 0));
    OK(mq_close(reader) + mq_close(successor));
}

static mqd_t create(long messages, long bytes) {
    return mq_open(own_name(), O_RDWR | O_CREAT, 0600, &(struct mq_attr){.mq_maxmsg = messages, .mq_msgsize = bytes});
}

static void refusals(void) {
    FAILS(create(0, 1), EINVAL);
    FAILS(create(1, -1), EINVAL);
    FAILS(create(65537, 1), EINVAL);
    FAILS(create(1, 1l << 40), EINVAL);
    queue = create(2, 4);
    mqd_t reader = mq_open(own_name(), O_RDONLY), writer = mq_open(own_name(), O_WRONLY);
    OK(mq_unlink(own_name()));
    FAILS(mq_send(reader, "", 0, 0), EBADF);
    FAILS(mq_receive(writer, text, 4, NULL), EBADF);
    FAILS(mq_send(STDOUT_FILENO, "", 0, 0), EBADF);
    FAILS(mq_send(queue, "12345", 5, 0), EMSGSIZE);
    FAILS(mq_send(queue, "", 0, 32768), EINVAL);
    FAILS(syscall(SYS_mq_timedsend, queue, NULL, 1, 0, NULL), EFAULT);
    FAILS(mq_receive(queue, text, 3, NULL), EMSGSIZE);
    FAILS(mq_timedsend(queue, "", 0, 0, &(struct timespec){0, SECOND}), EINVAL);
    FAILS(mq_setattr(queue, &(struct mq_attr){.mq_flags = O_APPEND}, NULL), EINVAL);
    FAILS(write(queue, "a", 1), EINVAL);
    EQUAL(attributes(queue).mq_curmsgs, 0);
}

static void the_oldest_of_the_highest_priority_comes_first(void) {
    queue = new_posix_queue(5, 4);
    OK(mq_send(queue, "a", 1, 1) + mq_send(queue, "bb", 2, 32767) + mq_send(queue, "", 0, 0));
    OK(mq_send(queue, "dddd", 4, 1) + mq_send(queue, "e", 1, 32767));
    EQUAL(attributes(queue).mq_curmsgs, 5);
    CHECK(receives(queue, "bb", 32767) && receives(queue, "e", 32767));
    CHECK(receives(queue, "a", 1) && receives(queue, "dddd", 1) && receives(queue, "", 0));
}

static void not_waiting_and_time_outs(void) {
    struct mq_attr old;
    struct timespec end = after(CLOCK_REALTIME, 3);
    queue = new_posix_queue(1, 4);
    FAILS(mq_timedreceive(queue, text, 4, NULL, &end), ETIMEDOUT);
    CHECK(has_passed(CLOCK_REALTIME, end));
    OK(mq_timedsend(queue, "a", 1, 0, &end));
    FAILS(mq_timedsend(queue, "b", 1, 0, &end), ETIMEDOUT);
    OK(mq_setattr(queue, &(struct mq_attr){.mq_flags = O_NONBLOCK, .mq_maxmsg = 9}, &old));
    CHECK(old.mq_flags == 0 && old.mq_curmsgs == 1 && attributes(queue).mq_flags == O_NONBLOCK);
    FAILS(mq_send(queue, "c", 1, 0), EAGAIN);
    CHECK(receives(queue, "a", 0));
    FAILS(mq_receive(queue, text, 4, NULL), EAGAIN);
}

static int ready_for(int events, int milliseconds) {
    struct pollfd interest = {queue, events};
    CHECK(poll(&interest, 1, milliseconds) >= 0);
    return interest.revents;
}

static void it_is_a_descriptor(void) {
    queue = new_posix_queue(2, 4);
    EQUAL(fcntl(queue, F_GETFD), FD_CLOEXEC);
    EQUAL(ready_for(POLLIN | POLLOUT, 0), POLLOUT);
    OK(mq_send(dup(queue), "abc", 3, 0));
    EQUAL(ready_for(POLLIN | POLLOUT, 0), POLLIN | POLLOUT);
    OK(mq_send(queue, "d", 1, 0));
    EQUAL(ready_for(POLLIN | POLLOUT, 0), POLLIN);
    long length = read(queue, text, sizeof text);
    printf("%.*s", (int)length, text);
    EQUAL(read(queue, text, sizeof text), 0);
}

static void *send_or_receive(void *number) {
    long sum = 0;
    for (long i = 1, got; i <= 300; i++) {
        if ((long)number % 2) EQUAL(mq_receive(queue, (char *)&got, sizeof got, NULL), sizeof got), sum += got;
        else OK(mq_send(queue, (char *)&i, sizeof i, i % 3));
    }
    return (void *)sum;
}

static void every_message_arrives_once(void) {
    queue = new_posix_queue(2, sizeof(long));
    EQUAL(run_threads(6, send_or_receive), 3 * 300 * 301 / 2);
}

int main(void) {
    atexit(unlink_own);
    RUN(names);
    RUN(refusals);
    RUN(the_oldest_of_the_highest_priority_comes_first);
    RUN(not_waiting_and_time_outs);
    RUN(it_is_a_descriptor);
    RUN(every_message_arrives_once);
}
