/* Our limits are lower than Linux's, and are met with its errors. Last, it sends until memory is short. */
// report: each_kind_is_counted
// report: segments_share_their_bytes
// report: messages_cannot_exhaust_the_kernel
#include "../ipc.h"

enum { MOST = 1024, MEBIBYTE = 1 << 20 };

static void each_kind_is_counted(void) {
    for (int round = 0; round < 2; round++, remove_all()) {
        for (int i = 0; i < MOST; i++) new_set(1), new_segment(1), new_queue();
        FAILS(semget(IPC_PRIVATE, 1, 0600), ENOSPC);
        FAILS(shmget(IPC_PRIVATE, 1, 0600), ENOSPC);
        FAILS(msgget(IPC_PRIVATE, 0600), ENOSPC);
    }
    char name[16];
    for (int i = 0; i < MOST; i++) sprintf(name, "/%d", i), OK(mq_close(mq_open(name, O_RDWR | O_CREAT, 0600, NULL)));
    mqd_t last = mq_open(name, O_RDWR);
    OK(mq_unlink(name));
    FAILS(mq_open(name, O_RDWR | O_CREAT, 0600, NULL), ENOSPC);
    OK(mq_close(last));
    FAILS(mq_open(name, O_RDWR | O_CREAT, 0600, &(struct mq_attr){.mq_maxmsg = 101, .mq_msgsize = 8192}), EMFILE);
    CHECK(mq_open(name, O_RDWR | O_CREAT, 0600, NULL) >= 0);
}

static void segments_share_their_bytes(void) {
    FAILS(shmget(IPC_PRIVATE, 128 * MEBIBYTE + 1, 0600), EINVAL);
    void *start = shmat(new_segment(128 * MEBIBYTE), NULL, 0);
    remove_all();
    FAILS(shmget(IPC_PRIVATE, 1, 0600), ENOSPC);
    OK(shmdt(start));
    new_segment(128 * MEBIBYTE);
}

static void messages_cannot_exhaust_the_kernel(void) {
    static struct letter letter = {1};
    int queue = new_queue();
    set_capacity(queue, 1 << 30);
    while (msgsnd(queue, &letter, sizeof letter.text, 0) == 0) {}
    EQUAL(errno, ENOMEM);
    remove_all();
    OK(msgsnd(new_queue(), &letter, sizeof letter.text, 0));
}

int main(void) {
    RUN(each_kind_is_counted);
    RUN(segments_share_their_bytes);
    RUN(messages_cannot_exhaust_the_kernel);
}
