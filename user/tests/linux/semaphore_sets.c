/* System V semaphores, among threads. */
// remark: there is no option 0x63 of `semctl` here
#include "ipc.h"

static int set;

static void keys(void) {
    FAILS(semget(own_key(), 1, 0600), ENOENT);
    FAILS(semget(own_key(), 0, IPC_CREAT | 0600), EINVAL);
    set = noted(SET, semget(own_key(), 3, IPC_CREAT | IPC_EXCL | 0600));
    EQUAL(semget(own_key(), 3, IPC_CREAT | 0600), set);
    EQUAL(semget(own_key(), 0, IPC_EXCL), set);
    FAILS(semget(own_key(), 4, 0), EINVAL);
    FAILS(semget(own_key(), 3, IPC_CREAT | IPC_EXCL | 0600), EEXIST);
    FAILS(msgget(own_key(), 0), ENOENT);
    CHECK(new_set(1) != new_set(1));
    OK(semctl(set, 0, IPC_RMID));
    FAILS(semget(own_key(), 3, 0), ENOENT);
    CHECK(noted(SET, semget(own_key(), 3, IPC_CREAT | 0600)) != set);
    FAILS(SEMOP(set, {0, 1}), EINVAL);
    FAILS(semctl(set, 0, IPC_RMID), EINVAL);
}

static void refusals(void) {
    static struct sembuf many[501];
    FAILS(semget(IPC_PRIVATE, -1, 0600), EINVAL);
    FAILS(semget(IPC_PRIVATE, 32001, 0600), EINVAL);
    set = new_set(2);
    FAILS(SEMOP(-1, {0, 1}), EINVAL);
    FAILS(semop(set, many, 0), EINVAL);
    OK(semop(set, many, 500));
    FAILS(semop(set, many, 501), E2BIG);
    FAILS(semop(set, NULL, 1), EFAULT);
    FAILS(SEMOP(set, {0, 1}, {2, 1}), EFBIG);
    FAILS(SEMOP(set, {0, 32767}, {0, 1}), ERANGE);
    FAILS(SEMOP(set, {0, 32767, SEM_UNDO}, {0, -32767}, {0, 2, SEM_UNDO}), ERANGE);
    FAILS(semtimedop(set, OPERATIONS({0, 1}), &(struct timespec){0, SECOND}), EINVAL);
    FAILS(semctl(set, 2, GETVAL), EINVAL);
    FAILS(semctl(set, -1, SETVAL, 1), EINVAL);
    FAILS(semctl(set, 0, SETVAL, -1), ERANGE);
    FAILS(semctl(set, 0, SETVAL, 32768), ERANGE);
    FAILS(semctl(set, 0, SETALL, (unsigned short[]){1, 32768}), ERANGE);
    FAILS(semctl(set, 0, GETALL, NULL), EFAULT);
    FAILS(semctl(set, 0, IPC_STAT, NULL), EFAULT);
    FAILS(syscall(SYS_semctl, set, 0, 99, 0), EINVAL);
    EQUAL(value_of(set, 0), 0);
}

static void values_and_facts(void) {
    unsigned short values[3];
    struct semid_ds facts;
    set = new_set(3);
    EQUAL(semctl(set, 1, GETPID), 0);
    OK(semctl(set, 0, SETALL, (unsigned short[]){1, 2, 32767}));
    OK(semctl(set, 1, SETVAL, 7));
    OK(semctl(set, 0, GETALL, values));
    CHECK(values[0] == 1 && values[1] == 7 && values[2] == 32767);
    EQUAL(semctl(set, 1, GETPID), getpid());
    OK(semctl(set, 0, IPC_STAT, &facts));
    CHECK(facts.sem_nsems == 3 && facts.sem_otime == 0 && labs(facts.sem_ctime - time(NULL)) < 60);
    CHECK(facts.sem_perm.mode == 0600 && facts.sem_perm.uid == getuid());
    facts.sem_perm.mode = 07640;
    OK(semctl(set, 0, IPC_SET, &facts));
    OK(SEMOP(set, {0, -1}));
    OK(semctl(set, 0, IPC_STAT, &facts));
    CHECK(facts.sem_perm.mode == 0640 && facts.sem_otime != 0);
}

static void all_or_nothing(void) {
    set = new_set(2);
    OK(SEMOP(set, {0, 2}));
    FAILS(SEMOP(set, {0, -1}, {1, -1, IPC_NOWAIT}), EAGAIN);
    FAILS(SEMOP(set, {1, 1}, {0, 0, IPC_NOWAIT}), EAGAIN);
    FAILS(SEMOP(set, {1, -1, IPC_NOWAIT}, {1, 1}), EAGAIN);
    CHECK(value_of(set, 0) == 2 && value_of(set, 1) == 0);
    OK(SEMOP(set, {1, 1}, {1, -1}, {0, -2}, {0, 0}, {0, 5}));
    CHECK(value_of(set, 0) == 5 && value_of(set, 1) == 0);
}

static void time_outs(void) {
    struct timespec end = after(CLOCK_MONOTONIC, 3);
    set = new_set(2);
    FAILS(semtimedop(set, OPERATIONS({0, 1}, {1, -1}), &(struct timespec){0, 3 * MILLISECOND}), EAGAIN);
    CHECK(has_passed(CLOCK_MONOTONIC, end));
    FAILS(semtimedop(set, OPERATIONS({1, -1}), &(struct timespec){0, 0}), EAGAIN);
    OK(semtimedop(set, OPERATIONS({1, 1}), &(struct timespec){0, 0}));
    CHECK(value_of(set, 0) == 0 && value_of(set, 1) == 1 && semctl(set, 1, GETNCNT) == 0);
}

static void *take(void *count) { return outcome(SEMOP(set, {0, -(long)count})); }
static void *see_zero(void *unused) { return outcome(SEMOP(set, {0, 0})); }
static void *take_both(void *flags) { return outcome(SEMOP(set, {0, -1}, {1, -1, (long)flags})); }
static void *pass_on(void *unused) { return outcome(SEMOP(set, {1, -1}, {0, 1})); }

static pthread_t asleep(void *(*body)(void *), long argument, int index, int question) {
    int before = semctl(set, index, question);
    pthread_t thread = start(body, (void *)argument);
    await_sleepers(set, index, question, before + 1);
    return thread;
}

static void sleepers_are_served_in_order_and_before_newcomers(void) {
    pthread_t threads[4];
    set = new_set(1);
    for (int i = 0; i < 4; i++) threads[i] = asleep(take, 1, 0, GETNCNT);
    for (int i = 0; i < 4; i++) {
        OK(SEMOP(set, {0, 1}));
        FAILS(SEMOP(set, {0, -1, IPC_NOWAIT}), EAGAIN);
        OK(finish(threads[i]));
    }
}

static void a_small_request_overtakes_a_large_one(void) {
    set = new_set(1);
    pthread_t large = asleep(take, 3, 0, GETNCNT), small = asleep(take, 1, 0, GETNCNT);
    OK(SEMOP(set, {0, 2}));
    OK(finish(small));
    EQUAL(value_of(set, 0), 1);
    OK(semctl(set, 0, SETVAL, 3));
    OK(finish(large));
}

static void a_sleeper_holds_nothing(void) {
    set = new_set(2);
    pthread_t both = asleep(take_both, 0, 0, GETNCNT);
    OK(SEMOP(set, {0, 1}));
    CHECK(value_of(set, 0) == 1 && semctl(set, 0, GETNCNT) == 0 && semctl(set, 1, GETNCNT) == 1);
    OK(SEMOP(set, {1, 1}));
    CHECK(value_of(set, 0) == 0 && value_of(set, 1) == 0);
    OK(finish(both));

    pthread_t impatient = asleep(take_both, IPC_NOWAIT, 0, GETNCNT);
    OK(SEMOP(set, {0, 1}));
    EQUAL(finish(impatient), EAGAIN);
    EQUAL(value_of(set, 0), 1);
}

static void one_sleeper_makes_way_for_an_earlier_one(void) {
    set = new_set(2);
    pthread_t first = asleep(take, 1, 0, GETNCNT), second = asleep(pass_on, 0, 1, GETNCNT);
    pthread_t third = asleep(take, 1, 0, GETNCNT);
    OK(SEMOP(set, {1, 1}));
    OK(finish(first) + finish(second));
    OK(SEMOP(set, {0, 1}));
    OK(finish(third));
}

static void *lock_at_zero(void *unused) { return outcome(SEMOP(set, {0, 0}, {0, 1})); }

static void a_zero_that_does_not_last_is_seen(void) {
    set = new_set(1);
    OK(SEMOP(set, {0, 1}));
    pthread_t locker = asleep(lock_at_zero, 0, 0, GETZCNT);
    pthread_t first = asleep(see_zero, 0, 0, GETZCNT), second = asleep(see_zero, 0, 0, GETZCNT);
    OK(SEMOP(set, {0, -1}));
    EQUAL(value_of(set, 0), 1);
    OK(finish(locker) + finish(first) + finish(second));
}

static void removal_and_signals_end_a_wait(void) {
    set = new_set(1);
    OK(SEMOP(set, {0, 1}));
    catch_signal(SIGUSR1, SA_RESTART);
    pthread_t signalled = asleep(take, 2, 0, GETNCNT);
    OK(pthread_kill(signalled, SIGUSR1));
    EQUAL(finish(signalled), EINTR);
    pthread_t taker = asleep(take, 2, 0, GETNCNT), watcher = asleep(see_zero, 0, 0, GETZCNT);
    OK(semctl(set, 0, IPC_RMID));
    EQUAL(finish(taker), EIDRM);
    EQUAL(finish(watcher), EIDRM);
}

static long uses[5];

static void *dine(void *seat) {
    int left = (long)seat, right = (left + 1) % 5;
    for (int meal = 0; meal < 300; meal++) {
        OK(SEMOP(set, {left, -1}, {right, -1}));
        long before[] = {uses[left], uses[right]};
        sched_yield();
        uses[left] = before[0] + 1, uses[right] = before[1] + 1;
        OK(SEMOP(set, {left, 1}, {right, 1}));
    }
    return NULL;
}

static void philosophers_take_both_forks(void) {
    set = new_set(5);
    OK(semctl(set, 0, SETALL, (unsigned short[]){1, 1, 1, 1, 1}));
    run_threads(5, dine);
    for (int i = 0; i < 5; i++) CHECK(uses[i] == 600 && value_of(set, i) == 1);
}

int main(void) {
    RUN(keys);
    RUN(refusals);
    RUN(values_and_facts);
    RUN(all_or_nothing);
    RUN(time_outs);
    RUN(sleepers_are_served_in_order_and_before_newcomers);
    RUN(a_small_request_overtakes_a_large_one);
    RUN(a_sleeper_holds_nothing);
    RUN(one_sleeper_makes_way_for_an_earlier_one);
    RUN(a_zero_that_does_not_last_is_seen);
    RUN(removal_and_signals_end_a_wait);
    RUN(philosophers_take_both_forks);
}
