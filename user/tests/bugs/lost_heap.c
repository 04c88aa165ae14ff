// A lost update on the heap: two threads push onto one list.
// explore: crash, 1, list->head
#include "bug.h"

struct node { int value; struct node *next; };
struct list { struct node *head; pthread_mutex_t lock; };

void *push_some(void *argument) {
    struct list *list = argument;
    for (int i = 0; i < 3; i++) {
        struct node *node = malloc(sizeof *node);
        node->value = i;
        IF_FIXED(pthread_mutex_lock(&list->lock));
        node->next = list->head;
        list->head = node;
        IF_FIXED(pthread_mutex_unlock(&list->lock));
    }
    return NULL;
}

int main(void) {
    struct list *list = calloc(1, sizeof *list);
    pthread_mutex_init(&list->lock, NULL);
    pthread_t threads[2];
    for (int i = 0; i < 2; i++) pthread_create(&threads[i], NULL, push_some, list);
    for (int i = 0; i < 2; i++) pthread_join(threads[i], NULL);
    int length = 0;
    for (struct node *node = list->head; node; node = node->next) length++;
    assert(length == 6);
}
