/* Who is served first at a message queue, and what ends a wait there.
 *
 * All runs on one CPU under SCHED_FIFO, and the main thread has the lowest priority. So when it runs,
 * every other thread is asleep. */
#include "ipc.h"
#include <poll.h>

static int queue;

static pthread_t asleep_at(int priority, void *(*body)(void *), long argument) {
    pthread_attr_t attributes;
    pthread_t thread;
    OK(pthread_attr_init(&attributes));
    OK(pthread_attr_setinheritsched(&attributes, PTHREAD_EXPLICIT_SCHED));
    OK(pthread_attr_setschedpolicy(&attributes, SCHED_FIFO));
    OK(pthread_attr_setschedparam(&attributes, &(struct sched_param){.sched_priority = priority}));
    OK(pthread_create(&thread, &attributes, body, (void *)argument));
    return thread;
}

static pthread_t asleep(void *(*body)(void *), long argument) { return asleep_at(2, body, argument); }

/* These return a message's first byte, or an error. */
static void *receive(void *type) {
    struct letter letter;
    return (void *)(long)(msgrcv(queue, &letter, 2, (long)type, 0) < 0 ? errno : letter.text[0]);
}

static void *receive_posix(void *unused) {
    char byte;
    return (void *)(long)(mq_receive(queue, &byte, 1, NULL) < 0 ? errno : byte);
}

static void *send(void *byte) { return outcome(post(queue, 1, (char[]){(long)byte, 0}, 0)); }
static void *send_posix(void *byte) { return outcome(mq_send(queue, &(char){(long)byte}, 1, 0)); }

static void a_message_goes_to_the_first_receiver_that_wants_it(void) {
    queue = new_queue();
    pthread_t other = asleep(receive, 2), first = asleep(receive, 1), urgent = asleep_at(3, receive, 0);
    OK(post(queue, 1, "a", 0) + post(queue, 2, "b", 0) + post(queue, 2, "c", 0));
    CHECK(finish(first) == 'a' && finish(other) == 'b' && finish(urgent) == 'c');
}

static void a_receiver_with_too_little_room_is_refused(void) {
    queue = new_queue();
    pthread_t receiver = asleep(receive, 0);
    OK(post(queue, 1, "abc", 0));
    EQUAL(finish(receiver), E2BIG);
    CHECK(next_is(queue, 0, IPC_NOWAIT, 1, "abc"));
}

static void a_sender_waits_for_room(void) {
    queue = new_queue();
    set_capacity(queue, 1);
    OK(post(queue, 1, "a", 0));
    pthread_t first = asleep(send, 'b');
    CHECK(next_is(queue, 0, 0, 1, "a"));
    OK(finish(first));
    pthread_t second = asleep(send, 'c');
    set_capacity(queue, 2);
    OK(finish(second));
    CHECK(next_is(queue, 0, 0, 1, "b") && next_is(queue, 0, 0, 1, "c"));
}

static void removal_and_signals_end_a_wait(void) {
    queue = new_queue();
    set_capacity(queue, 0);
    catch_signal(SIGUSR1, SA_RESTART);
    for (int expected = EINTR, round = 0; round < 2; round++, expected = EIDRM) {
        pthread_t sender = asleep(send, 'a'), receiver = asleep(receive, 0);
        if (expected == EINTR) OK(pthread_kill(sender, SIGUSR1) + pthread_kill(receiver, SIGUSR1));
        else OK(msgctl(queue, IPC_RMID, NULL));
        EQUAL(finish(sender), expected);
        EQUAL(finish(receiver), expected);
    }
}

static void a_posix_queue_serves_by_priority(void) {
    queue = new_posix_queue(1, 1);
    pthread_t first = asleep(receive_posix, 0), second = asleep(receive_posix, 0);
    pthread_t urgent = asleep_at(3, receive_posix, 0);
    for (long byte = 'a'; byte <= 'd'; byte++) OK(send_posix((void *)byte));
    CHECK(finish(urgent) == 'a' && finish(first) == 'b' && finish(second) == 'c');

    first = asleep(send_posix, 'f'), second = asleep(send_posix, 'g'), urgent = asleep_at(3, send_posix, 'e');
    for (long byte = 'd'; byte <= 'g'; byte++) EQUAL(receive_posix(NULL), byte);
    OK(finish(first) + finish(second) + finish(urgent));
}

static void a_posix_wait_restarts_if_the_handler_asks(void) {
    queue = new_posix_queue(1, 1);
    catch_signal(SIGUSR1, SA_RESTART);
    catch_signal(SIGUSR2, 0);
    pthread_t patient = asleep(receive_posix, 0), impatient = asleep(receive_posix, 0);
    OK(pthread_kill(patient, SIGUSR1) + pthread_kill(impatient, SIGUSR2));
    EQUAL(finish(impatient), EINTR);
    OK(send_posix((void *)'a'));
    EQUAL(finish(patient), 'a');
}

static void *await(void *events) { return (void *)(long)poll(&(struct pollfd){queue, (long)events}, 1, -1); }

static void poll_wakes_for_a_posix_queue(void) {
    queue = new_posix_queue(1, 1);
    pthread_t poller = asleep(await, POLLIN);
    OK(send_posix((void *)'a'));
    EQUAL(finish(poller), 1);
    poller = asleep(await, POLLOUT);
    EQUAL(receive_posix(NULL), 'a');
    EQUAL(finish(poller), 1);
}

int main(void) {
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    OK(sched_setaffinity(0, sizeof one, &one));
    if (pthread_setschedparam(pthread_self(), SCHED_FIFO, &(struct sched_param){.sched_priority = 1})) return SKIPPED;
    RUN(a_message_goes_to_the_first_receiver_that_wants_it);
    RUN(a_receiver_with_too_little_room_is_refused);
    RUN(a_sender_waits_for_room);
    RUN(removal_and_signals_end_a_wait);
    RUN(a_posix_queue_serves_by_priority);
    RUN(a_posix_wait_restarts_if_the_handler_asks);
    RUN(poll_wakes_for_a_posix_queue);
}
