// expect: deadlock
// report: waits to read a pipe whose only write end it holds itself
// The child forgets to close its own write end, so it never sees the end of the text.
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

int main(void) {
    int ends[2];
    char letter;
    pipe(ends);
    if (fork() == 0) {
        while (read(ends[0], &letter, 1) > 0)
            putchar(letter);
        return 0;
    }
    write(ends[1], "hi\n", 3);
    close(ends[1]);
    wait(NULL);
}
