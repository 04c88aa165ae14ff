// status: 139
// report: append
// report: null_pointer.c:9
#include <pthread.h>

struct node { struct node *next; } *volatile tail;

static void *append(void *node) {
    tail->next = node;
    return NULL;
}

int main(void) {
    pthread_t thread;
    struct node node = {NULL};
    pthread_create(&thread, NULL, append, &node);
    pthread_join(thread, NULL);
}
