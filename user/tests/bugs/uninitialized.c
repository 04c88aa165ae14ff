// Use before initialization: the thread is started before what it needs is there.
// explore: crash, 2, settings
#include "bug.h"

struct settings { int verbose; } *settings;

void *work(void *unused) {
    usleep(20000);
    printf("verbose is %d\n", settings->verbose);
    return NULL;
}

int main(void) {
    pthread_t thread;
    IF_FIXED(settings = calloc(1, sizeof *settings));
    pthread_create(&thread, NULL, work, NULL);
    IF_BUGGY(settings = calloc(1, sizeof *settings));
    pthread_join(thread, NULL);
}
