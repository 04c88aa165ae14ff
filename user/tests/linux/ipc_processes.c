/* System V's objects and POSIX's queues, between processes. */
#include "ipc.h"
#include <sys/wait.h>

static int set;

#define IN_CHILD(...) ({ pid_t child_ = fork(); CHECK(child_ >= 0); if (!child_) { __VA_ARGS__; _exit(0); } child_; })

static int status_of(pid_t child) {
    int status;
    EQUAL(waitpid(child, &status, 0), child);
    return status;
}

static void the_end_of_a_process_undoes_its_operations(void) {
    set = new_set(3);
    OK(semctl(set, 0, SETALL, (unsigned short[]){5, 5, 5}));
    pid_t child = IN_CHILD(OK(SEMOP(set, {0, -2, SEM_UNDO}, {1, 3, SEM_UNDO}, {2, -1}));
                           OK(SEMOP(set, {0, 1, SEM_UNDO}));
                           FAILS(SEMOP(set, {1, 9, SEM_UNDO}, {2, -9, IPC_NOWAIT}), EAGAIN));
    OK(status_of(child));
    CHECK(value_of(set, 0) == 5 && value_of(set, 1) == 5 && value_of(set, 2) == 4);
    EQUAL(semctl(set, 0, GETPID), child);
}

static void undoing_stays_in_range_and_setting_forgives(void) {
    set = new_set(3);
    OK(semctl(set, 0, SETALL, (unsigned short[]){0, 1, 1}));
    OK(status_of(IN_CHILD(OK(SEMOP(set, {0, 3, SEM_UNDO}, {0, -2}, {1, -1, SEM_UNDO}, {1, 32767}, {2, -1, SEM_UNDO}));
                          OK(semctl(set, 2, SETVAL, 7)))));
    CHECK(value_of(set, 0) == 0 && value_of(set, 1) == 32767 && value_of(set, 2) == 7);
    OK(status_of(IN_CHILD(OK(SEMOP(set, {0, 1, SEM_UNDO})); OK(semctl(set, 0, IPC_RMID)))));
}

static void *give_for_now(void *unused) { return outcome(SEMOP(set, {0, 1, SEM_UNDO})); }

static void debts_belong_to_a_process_and_are_not_inherited(void) {
    set = new_set(1);
    OK(finish(start(give_for_now, NULL)));
    EQUAL(value_of(set, 0), 1);
    OK(status_of(IN_CHILD()));
    EQUAL(value_of(set, 0), 1);
}

static void a_killed_holder_lets_the_next_one_in(void) {
    set = new_set(2);
    pid_t holder = IN_CHILD(SEMOP(set, {0, -1, SEM_UNDO}); SEMOP(set, {1, -1}));
    await_sleepers(set, 0, GETNCNT, 1);
    pid_t next = IN_CHILD(OK(SEMOP(set, {0, -1})));
    await_sleepers(set, 0, GETNCNT, 2);
    OK(SEMOP(set, {0, 1}));
    await_sleepers(set, 1, GETNCNT, 1);
    EQUAL(semctl(set, 0, GETPID), holder);
    OK(kill(holder, SIGKILL));
    OK(status_of(next));
    EQUAL(status_of(holder), SIGKILL);
    CHECK(value_of(set, 0) == 0 && semctl(set, 1, GETNCNT) == 0);
}

static long attachments(int segment) {
    struct shmid_ds facts;
    return shmctl(segment, IPC_STAT, &facts) ? -1 : (long)facts.shm_nattch;
}

static void a_child_inherits_attachments_until_it_ends(void) {
    int segment = new_segment(100);
    char *box = shmat(segment, NULL, 0);
    set = new_set(1);
    *box = 7;
    pid_t child = IN_CHILD(OK(SEMOP(set, {0, -1})); EQUAL(*box, 8));
    EQUAL(attachments(segment), 2);
    ++*box;
    OK(shmctl(segment, IPC_RMID, NULL) + shmdt(box));
    EQUAL(attachments(segment), 1);
    OK(SEMOP(set, {0, 1}));
    OK(status_of(child));
    EQUAL(attachments(segment), -1);
}

static void count_to(int rounds) {
    long *count = shmat(shmget(own_key(), 0, 0), NULL, 0);
    while (rounds--) {
        OK(SEMOP(set, {0, 0}, {0, 1, SEM_UNDO}));
        long before = *count;
        sched_yield();
        *count = before + 1;
        OK(SEMOP(set, {0, -1, SEM_UNDO}));
    }
}

static void processes_count_under_a_semaphore(void) {
    int segment = noted(SEGMENT, shmget(own_key(), sizeof(long), IPC_CREAT | IPC_EXCL | 0600));
    pid_t children[4];
    set = new_set(1);
    for (int i = 0; i < 4; i++) children[i] = IN_CHILD(count_to(200));
    for (int i = 0; i < 4; i++) OK(status_of(children[i]));
    EQUAL(*(long *)shmat(segment, NULL, 0), 800);
}

static void a_server_answers_each_client_by_its_pid(void) {
    int requests = new_queue(), replies = new_queue();
    pid_t clients[3];
    for (int i = 0; i < 3; i++)
        clients[i] = IN_CHILD(OK(post(requests, getpid(), "ping", 0)); CHECK(next_is(replies, getpid(), 0, getpid(), "pong")));
    for (int i = 0; i < 3; i++) CHECK(next_is(requests, clients[i], 0, clients[i], "ping"));
    for (int i = 3; i--;) OK(post(replies, clients[i], "pong", 0) + status_of(clients[i]));
}

static void a_child_inherits_a_posix_queue(void) {
    mqd_t queue = new_posix_queue(1, 1);
    pid_t child = IN_CHILD(for (char byte = 0; byte < 100; byte++) OK(mq_send(queue, &byte, 1, 0)));
    for (char byte, expected = 0; expected < 100; expected++) CHECK(mq_receive(queue, &byte, 1, NULL) == 1 && byte == expected);
    OK(status_of(child));
}

int main(void) {
    setvbuf(stdout, NULL, _IOLBF, 0);
    RUN(the_end_of_a_process_undoes_its_operations);
    RUN(undoing_stays_in_range_and_setting_forgives);
    RUN(debts_belong_to_a_process_and_are_not_inherited);
    RUN(a_killed_holder_lets_the_next_one_in);
    RUN(a_child_inherits_attachments_until_it_ends);
    RUN(processes_count_under_a_semaphore);
    RUN(a_server_answers_each_client_by_its_pid);
    RUN(a_child_inherits_a_posix_queue);
}
