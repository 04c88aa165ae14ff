// Takes all the processes and file space that it can get, and ends without giving any back.
#include "../bug.h"
#include <errno.h>
#include <fcntl.h>
#include <signal.h>

int main(int count, char **words) {
    static char block[1 << 16];
    long bytes = 0, children = 0;
    int file = open("/tmp/big", O_CREAT | O_WRONLY, 0600);
    for (long wrote; (wrote = write(file, block, sizeof block)) > 0;)
        bytes += wrote;
    assert(errno == ENOSPC || errno == EFBIG);
    for (pid_t child; (child = fork()) >= 0; children++)
        while (child == 0)
            if (count > 1)
                fork();
            else
                pause();
    assert(errno == EAGAIN);
    printf("%ld MiB, %s children\n", bytes >> 20, children == 1024 ? "1024" : "some");
    while (count > 1)
        puts(words[1]), pause();
    return kill(-1, SIGKILL);
}
