// expect: nothing
// An alarm as a watchdog, a child that runs the program again, and one that is killed.
#include <signal.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

int main(int count, char **words) {
    int status;
    if (count > 1)
        return 7;
    alarm(3);
    pid_t idle = fork();
    while (idle == 0)
        ;
    if (vfork() == 0)
        execl(words[0], "again", "once", NULL), _exit(1);
    wait(&status);
    kill(idle, SIGKILL);
    wait(NULL);
    return WEXITSTATUS(status) != 7;
}
