// Two fields seen half-written: the writer locks and the reader does not.
// explore: crash, 2, range.low
#include "bug.h"

struct { int low, high; } range = {0, 10};
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

void *slide(void *unused) {
    pthread_mutex_lock(&lock);
    range.low += 20;
    range.high += 20;
    pthread_mutex_unlock(&lock);
    return NULL;
}

void *measure(void *unused) {
    IF_FIXED(pthread_mutex_lock(&lock));
    int width = range.high - range.low;
    IF_FIXED(pthread_mutex_unlock(&lock));
    assert(width == 10);
    return NULL;
}

int main(void) {
    pthread_t reader, writer;
    pthread_create(&reader, NULL, measure, NULL);
    pthread_create(&writer, NULL, slide, NULL);
    pthread_join(reader, NULL);
    pthread_join(writer, NULL);
}
