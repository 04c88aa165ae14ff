/* System V message queues. */
#include "ipc.h"
#include <limits.h>

static int queue;
static struct letter letter = {1};

static struct msqid_ds facts(void) {
    struct msqid_ds facts;
    OK(msgctl(queue, IPC_STAT, &facts));
    return facts;
}

static void keys_and_refusals(void) {
    FAILS(msgget(own_key(), 0600), ENOENT);
    queue = noted(QUEUE, msgget(own_key(), IPC_CREAT | IPC_EXCL | 0600));
    EQUAL(msgget(own_key(), 0), queue);
    FAILS(msgget(own_key(), IPC_CREAT | IPC_EXCL), EEXIST);
    FAILS(post(queue, 0, "", 0), EINVAL);
    FAILS(post(queue, -1, "", 0), EINVAL);
    FAILS(post(-1, 1, "", 0), EINVAL);
    FAILS(msgsnd(queue, NULL, 1, 0), EFAULT);
    FAILS(msgsnd(queue, &letter, 8193, 0), EINVAL);
    FAILS(syscall(SYS_msgrcv, queue, &letter, -1l, 0, 0), EINVAL);
    FAILS(msgrcv(queue, &letter, 1, 0, IPC_NOWAIT), ENOMSG);
    OK(post(queue, 1, "lost", 0));
    FAILS(msgrcv(queue, NULL, 4, 0, 0), EFAULT);
    EQUAL(facts().msg_qnum, 0);
    OK(msgctl(queue, IPC_RMID, NULL));
    FAILS(post(queue, 1, "", 0), EINVAL);
    FAILS(msgget(own_key(), 0), ENOENT);
}

static void choosing_by_type(void) {
    queue = new_queue();
    for (const char *it = "3a5b2c5d2e3f9g4h"; *it; it += 2) OK(post(queue, *it - '0', (char[]){it[1], 0}, 0));
    FAILS(msgrcv(queue, &letter, 1, 7, IPC_NOWAIT), ENOMSG);
    FAILS(msgrcv(queue, &letter, 1, -1, IPC_NOWAIT), ENOMSG);
    CHECK(next_is(queue, 5, 0, 5, "b"));
    CHECK(next_is(queue, -4, 0, 2, "c"));
    CHECK(next_is(queue, 3, MSG_EXCEPT, 5, "d"));
    CHECK(next_is(queue, 0, MSG_EXCEPT, 3, "a"));
    CHECK(next_is(queue, LONG_MIN, 0, 2, "e"));
    CHECK(next_is(queue, -3, 0, 3, "f"));
    CHECK(next_is(queue, 0, 0, 9, "g"));
    FAILS(msgrcv(queue, &letter, 1, 4, MSG_EXCEPT | IPC_NOWAIT), ENOMSG);
    CHECK(next_is(queue, 4, 0, 4, "h"));
}

static void a_long_message_stays_or_is_cut(void) {
    queue = new_queue();
    OK(post(queue, 1, "abcdef", 0) + post(queue, 2, "", 0));
    FAILS(msgrcv(queue, &letter, 5, 0, 0), E2BIG);
    EQUAL(msgrcv(queue, &letter, 3, 0, MSG_NOERROR), 3);
    OK(strcmp(letter.text, "abc"));
    CHECK(next_is(queue, 0, 0, 2, ""));
}

static void capacity_and_facts(void) {
    queue = new_queue();
    CHECK(facts().msg_qbytes == 16384 && facts().msg_lspid == 0 && facts().msg_stime == 0);
    OK(msgsnd(queue, &letter, 8192, 0) + msgsnd(queue, &letter, 8191, 0));
    FAILS(post(queue, 1, "ab", IPC_NOWAIT), EAGAIN);
    OK(post(queue, 1, "a", IPC_NOWAIT));
    CHECK(facts().msg_qnum == 3 && facts().msg_cbytes == 16384);
    CHECK(facts().msg_lspid == getpid() && facts().msg_stime != 0 && facts().msg_lrpid == 0);
    EQUAL(msgrcv(queue, &letter, 8192, 0, 0), 8192);
    CHECK(facts().msg_lrpid == getpid() && facts().msg_rtime != 0 && facts().msg_cbytes == 8192);

    queue = new_queue();
    set_capacity(queue, 2);
    OK(post(queue, 1, "", 0) + post(queue, 1, "", 0));
    FAILS(post(queue, 1, "", IPC_NOWAIT), EAGAIN);
}

enum { PAIRS = 3, EACH = 300 };

/* Even threads send, and each odd one receives what its neighbour sends. */
static void *send_or_receive(void *number) {
    long type = 1 + (long)number / 2;
    for (int i = 0; i < EACH; i++) {
        char text[8];
        sprintf(text, "%d", i);
        CHECK((long)number % 2 ? next_is(queue, type, 0, type, text) : post(queue, type, text, 0) == 0);
    }
    return NULL;
}

static void streams_share_a_small_queue(void) {
    queue = new_queue();
    set_capacity(queue, 8);
    run_threads(2 * PAIRS, send_or_receive);
    EQUAL(facts().msg_qnum, 0);
}

int main(void) {
    RUN(keys_and_refusals);
    RUN(choosing_by_type);
    RUN(a_long_message_stays_or_is_cut);
    RUN(capacity_and_facts);
    RUN(streams_share_a_small_queue);
}
