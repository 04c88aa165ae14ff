// expect: crash
// report: failed an assertion
// The parent never asks how its child ended.
#include <assert.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

int main(void) {
    atomic_int *ready = mmap(NULL, 4, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (fork() == 0) {
        assert(*ready);
        return 0;
    }
    *ready = 1;
    wait(NULL);
}
