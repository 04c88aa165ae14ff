// The race is inside printf, whose lock the writer also takes just before it writes.
#include <pthread.h>
#include <stdio.h>
#include <string.h>

static char status[16] = "starting";

static void *show(void *unused) {
    printf("it is %s now\n", status);
    return unused;
}

static void *work(void *unused) {
    puts("working");
    strcpy(status, unused ? unused : "done");
    return NULL;
}

int main(void) {
    pthread_t a, b;
    pthread_create(&a, NULL, show, NULL);
    pthread_create(&b, NULL, work, NULL);
    pthread_join(a, NULL);
    pthread_join(b, NULL);
}
