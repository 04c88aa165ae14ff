// Double-checked locking that publishes the object before it has filled it in.
// explore: crash, 1, instance
#include "bug.h"

struct table { int size; };
struct table *_Atomic instance;
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

void *use(void *unused) {
    if (!instance) {
        pthread_mutex_lock(&lock);
        if (!instance) {
            struct table *table = calloc(1, sizeof *table);
            IF_BUGGY(instance = table);
            table->size = 64;
            IF_FIXED(instance = table);
        }
        pthread_mutex_unlock(&lock);
    }
    assert(instance->size == 64);
    return NULL;
}

int main(void) {
    pthread_t threads[2];
    for (int i = 0; i < 2; i++) pthread_create(&threads[i], NULL, use, NULL);
    for (int i = 0; i < 2; i++) pthread_join(threads[i], NULL);
}
