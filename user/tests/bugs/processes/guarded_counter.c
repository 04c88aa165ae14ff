// expect: nothing
// Children count under a named semaphore, and hand their heap's results up through a pipe.
#include <fcntl.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

int main(void) {
    int memory = shm_open("/count", O_CREAT | O_EXCL | O_RDWR, 0600), ends[2], sum = 0;
    sem_t *guard = sem_open("/guard", O_CREAT | O_EXCL, 0600, 1);
    int *mine = malloc(sizeof *mine);
    if (ftruncate(memory, sizeof(int)) || pipe(ends))
        return 1;
    for (int i = 0; i < 2; i++) {
        if (fork() == 0) {
            int *count = mmap(NULL, sizeof(int), PROT_READ | PROT_WRITE, MAP_SHARED, memory, 0);
            sem_wait(guard);
            *mine = ++*count;
            sem_post(guard);
            write(ends[1], mine, sizeof *mine);
            free(mine);
            exit(0);
        }
    }
    close(ends[1]);
    while (read(ends[0], mine, sizeof *mine) > 0)
        sum += *mine;
    while (wait(NULL) > 0)
        ;
    printf("%d\n", sum);
}
