// expect: race count
// Two processes count in shared memory with no lock. Each also has a private count, which is safe.
#include <stdio.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

struct tally { int count; } *tally;
int own;

int main(void) {
    tally = mmap(NULL, sizeof *tally, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    pid_t child = fork();
    for (int i = 0; i < 2; i++) {
        own++;
        tally->count++;
    }
    if (child == 0)
        return 0;
    wait(NULL);
    printf("%d and %d\n", tally->count, own);
}
