/* Each process waits for something that another would only do afterwards. */
// status: 1
// report: semaphore set 1
// report: message on queue 1
// report: full message queue /orders
#include "../ipc.h"

int main(void) {
    int set = new_set(1), queue = new_queue();
    mqd_t orders = mq_open("/orders", O_RDWR | O_CREAT, 0600, NULL);
    if (fork() == 0) return SEMOP(set, {0, -1}) || post(queue, 1, "go", 0);
    if (fork() == 0) return !next_is(queue, 0, 0, 1, "go");
    for (int i = 0; i < 11; i++) OK(mq_send(orders, "tea", 3, 0));
    return SEMOP(set, {0, 1});
}
