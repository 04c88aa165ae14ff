// Main returns early: it sleeps in place of joining, and its exit handler finds the work undone.
// explore: exit, 1, saved
#include "bug.h"

int saved;

void check(void) {
    if (!saved) {
        puts("the file was never saved");
        _exit(3);
    }
}

void *save(void *unused) {
    saved = 1;
    return NULL;
}

int main(void) {
    atexit(check);
    pthread_t thread;
    pthread_create(&thread, NULL, save, NULL);
    IF_BUGGY(usleep(100000));
    IF_FIXED(pthread_join(thread, NULL));
    return 0;
}
