#include <fcntl.h>
#include <semaphore.h>
#include <sys/mman.h>
#include <unistd.h>

struct tally {
    int count;
    sem_t never;
};

static struct tally *open_tally(void) {
    int file = shm_open("/tally", O_CREAT | O_RDWR, 0600);
    ftruncate(file, sizeof(struct tally));
    return mmap(NULL, sizeof(struct tally), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
}
