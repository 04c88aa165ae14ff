/* Shared by the tests of System V's objects and POSIX's queues. On Linux these outlive a program, so
 * each is noted when it is made, and removed at exit even if the test fails. */
#include "check.h"
#include <fcntl.h>
#include <mqueue.h>
#include <signal.h>
#include <sys/msg.h>
#include <sys/sem.h>
#include <sys/shm.h>

enum kind { SET, SEGMENT, QUEUE };

static struct { enum kind kind; int id; } made[4096];
static int made_count;
static pid_t maker;

static inline void remove_all(void) {
    while (made_count > 0 && getpid() == maker) {
        int id = made[--made_count].id;
        if (made[made_count].kind == SET) semctl(id, 0, IPC_RMID);
        if (made[made_count].kind == SEGMENT) shmctl(id, IPC_RMID, NULL);
        if (made[made_count].kind == QUEUE) msgctl(id, IPC_RMID, NULL);
    }
}

static inline int noted(enum kind kind, int id) {
    CHECK(id >= 0);
    if (!maker) maker = getpid(), atexit(remove_all);
    made[made_count].kind = kind;
    made[made_count++].id = id;
    return id;
}

static inline int new_set(int count) { return noted(SET, semget(IPC_PRIVATE, count, 0600)); }
static inline int new_segment(size_t bytes) { return noted(SEGMENT, shmget(IPC_PRIVATE, bytes, 0600)); }
static inline int new_queue(void) { return noted(QUEUE, msgget(IPC_PRIVATE, 0600)); }

/* The same in a child, once its parent has asked. */
static inline key_t own_key(void) {
    static key_t key;
    return key ? key : (key = 0x50000000 + getpid());
}

static inline const char *own_name(void) {
    static char name[32];
    if (!*name) sprintf(name, "/proberen-test-%d", getpid());
    return name;
}

/* A POSIX queue that has no name any more. */
static inline mqd_t new_posix_queue(long messages, long bytes) {
    struct mq_attr wanted = {.mq_maxmsg = messages, .mq_msgsize = bytes};
    mqd_t queue = mq_open(own_name(), O_RDWR | O_CREAT | O_EXCL, 0600, &wanted);
    CHECK(queue >= 0);
    OK(mq_unlink(own_name()));
    return queue;
}

#define OPERATIONS(...) (struct sembuf[]){__VA_ARGS__}, sizeof((struct sembuf[]){__VA_ARGS__}) / sizeof(struct sembuf)
#define SEMOP(set, ...) semop(set, OPERATIONS(__VA_ARGS__))

static inline int value_of(int set, int index) { return semctl(set, index, GETVAL); }

/* `question` is GETNCNT or GETZCNT. */
static inline void await_sleepers(int set, int index, int question, int count) {
    while (semctl(set, index, question) != count) sched_yield();
}

struct letter { long type; char text[8192]; };

static inline int post(int queue, long type, const char *text, int flags) {
    struct letter letter = {type};
    return msgsnd(queue, &letter, strlen(strcpy(letter.text, text)), flags);
}

/* Whether the message that `wanted` selects has this type and text. */
static inline int next_is(int queue, long wanted, int flags, long type, const char *text) {
    struct letter letter = {0};
    long length = msgrcv(queue, &letter, sizeof letter.text, wanted, flags);
    return length == (long)strlen(text) && letter.type == type && !memcmp(letter.text, text, length);
}

static inline void set_capacity(int queue, int bytes) {
    struct msqid_ds facts;
    OK(msgctl(queue, IPC_STAT, &facts));
    facts.msg_qbytes = bytes;
    OK(msgctl(queue, IPC_SET, &facts));
}

static inline void do_nothing(int number) { (void)number; }

static inline void catch_signal(int number, int flags) {
    OK(sigaction(number, &(struct sigaction){.sa_handler = do_nothing, .sa_flags = flags}, NULL));
}

/* 0, or the error of a call that has failed: what a thread returns. */
static inline void *outcome(long result) { return (void *)(long)(result < 0 ? errno : 0); }
