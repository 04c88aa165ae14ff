// expect: deadlock
// The signal may come between the look at the flag and the pause.
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

static volatile sig_atomic_t has_come;

static void note(int number) { has_come = number; }

int main(void) {
    signal(SIGUSR1, note);
    pid_t child = fork();
    if (child == 0) {
        while (!has_come)
            pause();
        return 0;
    }
    usleep(1000);
    kill(child, SIGUSR1);
    wait(NULL);
}
