/* System V shared memory, within one process. */
#include "ipc.h"
#include <sys/mman.h>

enum { PAGE = 4096 };

static struct shmid_ds facts_of(int segment) {
    struct shmid_ds facts;
    OK(shmctl(segment, IPC_STAT, &facts));
    return facts;
}

static char *attach(int segment, int flags) {
    char *start = shmat(segment, NULL, flags);
    CHECK(start != (void *)-1);
    return start;
}

static int is_writable(char *address) { return syscall(SYS_time, address) > 0; }

static void keys_and_refusals(void) {
    FAILS(shmget(own_key(), 100, 0600), ENOENT);
    FAILS(shmget(IPC_PRIVATE, 0, 0600), EINVAL);
    FAILS(syscall(SYS_shmget, IPC_PRIVATE, -1l, 0600), EINVAL);
    int segment = noted(SEGMENT, shmget(own_key(), 100, IPC_CREAT | IPC_EXCL | 0600));
    EQUAL(shmget(own_key(), 0, 0), segment);
    EQUAL(shmget(own_key(), 100, IPC_CREAT), segment);
    FAILS(shmget(own_key(), 101, 0), EINVAL);
    FAILS(shmget(own_key(), 100, IPC_CREAT | IPC_EXCL), EEXIST);
    FAILS(shmat(-1, NULL, 0), EINVAL);
    FAILS(shmat(segment, NULL, SHM_REMAP), EINVAL);
    FAILS(shmctl(segment, IPC_STAT, NULL), EFAULT);
    FAILS(shmdt(NULL), EINVAL);
    FAILS(shmdt(mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)), EINVAL);
    OK(shmctl(segment, IPC_RMID, NULL));
    FAILS(shmat(segment, NULL, 0), EINVAL);
    FAILS(shmget(own_key(), 100, 0), ENOENT);
}

static void attachments_show_the_same_bytes(void) {
    int segment = new_segment(2 * PAGE + 1);
    struct shmid_ds facts = facts_of(segment);
    CHECK(facts.shm_segsz == 2 * PAGE + 1 && facts.shm_nattch == 0 && facts.shm_atime == 0);
    CHECK(facts.shm_cpid == getpid() && facts.shm_lpid == 0 && facts.shm_perm.mode == 0600);
    char *first = attach(segment, 0), *second = attach(segment, SHM_RDONLY);
    for (int i = 0; i < 3 * PAGE; i++) EQUAL(second[i], 0);
    strcpy(first + PAGE - 3, "across");
    OK(strcmp(second + PAGE - 3, "across"));
    CHECK(is_writable(first) && !is_writable(second));
    facts = facts_of(segment);
    CHECK(facts.shm_nattch == 2 && facts.shm_lpid == getpid() && facts.shm_atime != 0);
    FAILS(shmdt(first + 1), EINVAL);
    FAILS(shmdt(first + PAGE), EINVAL);
    OK(shmdt(first) + shmdt(second));
    FAILS(shmdt(first), EINVAL);
    CHECK(!is_writable(first) && !is_writable(first + 2 * PAGE));
    EQUAL(facts_of(segment).shm_nattch, 0);
    OK(strcmp(attach(segment, 0) + PAGE - 3, "across"));
}

static void at_a_chosen_address(void) {
    int segment = new_segment(PAGE);
    char *place = mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    FAILS(shmat(segment, place, 0), EINVAL);
    EQUAL(shmat(segment, place, SHM_REMAP), place);
    *place = 7;
    OK(shmdt(place));
    FAILS(shmat(segment, place + 1, 0), EINVAL);
    EQUAL(shmat(segment, place + 1, SHM_RND), place);
    EQUAL(*place, 7);
    OK(munmap(place, PAGE));
    EQUAL(facts_of(segment).shm_nattch, 0);
}

static void a_removed_segment_lives_until_its_last_detachment(void) {
    int segment = noted(SEGMENT, shmget(own_key(), 100, IPC_CREAT | IPC_EXCL | 0600));
    char *first = attach(segment, 0);
    *first = 7;
    OK(shmctl(segment, IPC_RMID, NULL));
    int successor = noted(SEGMENT, shmget(own_key(), 100, IPC_CREAT | IPC_EXCL | 0600));
    OK(shmctl(segment, IPC_RMID, NULL));
    EQUAL(shmget(own_key(), 100, 0), successor);
    EQUAL(facts_of(segment).shm_perm.mode, SHM_DEST | 0600);
    char *second = attach(segment, 0);
    OK(shmdt(first));
    EQUAL(*second, 7);
    OK(shmdt(second));
    FAILS(shmat(segment, NULL, 0), EINVAL);
}

static void removed_segments_do_not_pile_up(void) {
    for (int i = 0; i < 1500; i++) {
        int segment = shmget(IPC_PRIVATE, i < 300 ? 1 << 20 : 1, 0600);
        char *start = shmat(segment, NULL, 0);
        OK(shmctl(segment, IPC_RMID, NULL));
        EQUAL(start[0]++, 0);
        OK(shmdt(start));
    }
}

int main(void) {
    RUN(keys_and_refusals);
    RUN(attachments_show_the_same_bytes);
    RUN(at_a_chosen_address);
    RUN(a_removed_segment_lives_until_its_last_detachment);
    RUN(removed_segments_do_not_pile_up);
}
