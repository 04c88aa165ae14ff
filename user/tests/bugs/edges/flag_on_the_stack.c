// Main spins on its own stack, counting, for a flag that is raised before the data is there.
#include "../bug.h"

struct message { volatile int is_ready, data; };

void *send(void *argument) {
    struct message *message = argument;
    message->is_ready = 1;
    message->data = 42;
    return NULL;
}

int main(void) {
    struct message message = {0, 0};
    pthread_t thread;
    pthread_create(&thread, NULL, send, &message);
    for (long spins = 0; !message.is_ready; spins++) {}
    assert(message.data == 42);
    pthread_join(thread, NULL);
}
