/* fork, vfork, wait and exec, and signals between processes. */
#include "check.h"
#include <signal.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <sys/wait.h>

static char *self;

static int status_of(pid_t child) {
    int status;
    EQUAL(waitpid(child, &status, 0), child);
    return WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status);
}

static void block(int signal, sigset_t *set) {
    sigemptyset(set);
    sigaddset(set, signal);
    OK(sigprocmask(SIG_BLOCK, set, NULL));
}

static void each_side_writes_its_own_copy(void) {
    static int global = 1;
    int local = 2, *heap = calloc(5000, sizeof *heap);
    pid_t parent = getpid(), child = fork();
    if (child == 0) {
        int saw = global == 1 && local == 2 && heap[4999] == 0 && getppid() == parent;
        global = local = heap[4999] = 7;
        OK(mprotect((void *)((uintptr_t)&heap[2048] & -4096), 4096, PROT_READ | PROT_WRITE));
        heap[2048] = 7;
        _exit(saw && getpid() == syscall(SYS_gettid) ? 42 : 1);
    }
    global = 3;
    EQUAL(status_of(child), 42);
    CHECK(global == 3 && local == 2 && heap[4999] == 0 && heap[2048] == 0);
}

static void waiting_says_how_each_child_ended(void) {
    siginfo_t info;
    FAILS(wait(NULL), ECHILD);
    pid_t sleeper = fork();
    if (sleeper == 0) for (;;) pause();
    pid_t crasher = fork();
    if (crasher == 0) *(volatile int *)NULL = 1;
    OK(waitid(P_PID, crasher, &info, WEXITED | WNOWAIT));
    CHECK(info.si_pid == crasher && info.si_status == SIGSEGV && info.si_code != CLD_EXITED);
    OK(kill(crasher, 0));
    EQUAL(wait(NULL), crasher);
    FAILS(kill(crasher, 0), ESRCH);
    EQUAL(waitpid(-1, NULL, WNOHANG), 0);
    FAILS(waitpid(getpid(), NULL, 0), ECHILD);
    FAILS(waitpid(-1, NULL, 0x100), EINVAL);
    FAILS(waitid(P_ALL, 0, &info, 0), EINVAL);
    OK(kill(sleeper, SIGTERM));
    EQUAL(status_of(sleeper), -SIGTERM);
}

static void *spin(void *unused) {
    for (;;) sched_yield();
    return unused;
}

static void a_process_ends_with_all_its_threads(void) {
    pid_t child = fork();
    if (child == 0) start(spin, NULL), start(spin, NULL), _exit(5);
    EQUAL(status_of(child), 5);
    if ((child = fork()) == 0) start(spin, NULL), spin(NULL);
    OK(kill(child, SIGKILL));
    EQUAL(status_of(child), -SIGKILL);
}

static void signals_say_who_sent_them(void) {
    sigset_t user, ended;
    siginfo_t info;
    block(SIGUSR1, &user), block(SIGCHLD, &ended);
    pid_t child = fork();
    if (child == 0) {
        OK(kill(getppid(), SIGUSR1));
        _exit(sigwaitinfo(&user, &info) == SIGUSR1 && info.si_pid == getppid() ? 9 : 1);
    }
    EQUAL(sigwaitinfo(&user, &info), SIGUSR1);
    CHECK(info.si_pid == child && info.si_code == SI_USER);
    OK(kill(child, SIGUSR1));
    EQUAL(sigwaitinfo(&ended, &info), SIGCHLD);
    CHECK(info.si_pid == child && info.si_code == CLD_EXITED && info.si_status == 9);
    EQUAL(status_of(child), 9);
    OK(sigprocmask(SIG_UNBLOCK, &ended, NULL));
}

static void a_process_group_is_signalled_together(void) {
    pid_t children[3];
    for (int i = 0; i < 3; i++) {
        if ((children[i] = fork()) == 0) for (;;) pause();
        OK(setpgid(children[i], children[0]));
    }
    EQUAL(getpgid(children[2]), children[0]);
    OK(kill(-children[0], SIGTERM));
    for (int i = 0; i < 3; i++) CHECK(waitpid(-children[0], NULL, 0) > 0);
}

static void ignored_children_leave_no_zombies(void) {
    signal(SIGCHLD, SIG_IGN);
    if (fork() == 0) _exit(0);
    FAILS(wait(NULL), ECHILD);
    signal(SIGCHLD, SIG_DFL);
}

static void vfork_lends_its_memory(void) {
    static volatile int touched;
    pid_t child = vfork();
    if (child == 0) touched = 1, _exit(3);
    EQUAL(touched, 1);
    EQUAL(status_of(child), 3);
}

static void on_signal(int signal) { (void)signal; }

static void exec_keeps_the_pid_and_drops_the_handlers(void) {
    pid_t child = fork();
    if (child == 0) {
        char pid[16], *environment[] = {"COLOUR=green", NULL};
        snprintf(pid, sizeof pid, "%d", getpid());
        signal(SIGUSR2, on_signal), signal(SIGHUP, SIG_IGN);
        start(spin, NULL);
        execle(self, "again", pid, NULL, environment);
        _exit(1);
    }
    EQUAL(status_of(child), 12);
    if ((child = vfork()) == 0) execl(self, "again", "0", NULL), _exit(1);
    EQUAL(status_of(child), 2);
}

static int after_exec(const char *pid) {
    if (getpid() != atoi(pid)) return 2;
    CHECK(signal(SIGUSR2, SIG_DFL) == SIG_DFL && signal(SIGHUP, SIG_DFL) == SIG_IGN);
    OK(strcmp(getenv("COLOUR"), "green"));
    return 12;
}

static void alarms_come_once_or_again_and_again(void) {
    sigset_t alarms;
    int got;
    EQUAL(alarm(100), 0);
    pid_t child = fork();
    if (child == 0) _exit(alarm(0));
    EQUAL(status_of(child), 0);
    CHECK(alarm(0) >= 90);

    struct itimerval soon = {{0, 0}, {0, 2000}}, often = {{0, 1000}, {0, 1000}}, never = {0}, left;
    if ((child = fork()) == 0) setitimer(ITIMER_REAL, &soon, NULL), pause();
    EQUAL(status_of(child), -SIGALRM);
    block(SIGALRM, &alarms);
    OK(setitimer(ITIMER_REAL, &often, NULL));
    for (int i = 0; i < 3; i++) OK(sigwait(&alarms, &got));
    OK(setitimer(ITIMER_REAL, &never, &left));
    EQUAL(left.it_interval.tv_usec, 1000);
    OK(getitimer(ITIMER_REAL, &left));
    CHECK(!timerisset(&left.it_value));
    soon.it_value.tv_usec = 1000000;
    FAILS(setitimer(ITIMER_REAL, &soon, NULL), EINVAL);
}

int main(int count, char **words) {
    if (count > 1) return after_exec(words[1]);
    self = words[0];
    RUN(each_side_writes_its_own_copy);
    RUN(waiting_says_how_each_child_ended);
    RUN(a_process_ends_with_all_its_threads);
    RUN(signals_say_who_sent_them);
    RUN(a_process_group_is_signalled_together);
    RUN(ignored_children_leave_no_zombies);
    RUN(vfork_lends_its_memory);
    RUN(exec_keeps_the_pid_and_drops_the_handlers);
    RUN(alarms_come_once_or_again_and_again);
}
