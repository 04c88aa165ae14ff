// Exercise: cancel the printer threads once the queue is empty, using clean-up handlers.
// expect: nothing
// oracle: both are silent
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
pthread_cond_t work = PTHREAD_COND_INITIALIZER;
pthread_cond_t idle = PTHREAD_COND_INITIALIZER;
int queued = 0, printed = 0, switched_off = 0;

void switch_off(void *page) {
    free(page);
    switched_off++;
    pthread_mutex_unlock(&m);
}

void print_forever(char *page) {
    while (1) {
        while (queued == 0)
            pthread_cond_wait(&work, &m);
        queued--;
        printed++;
        page[0] = '0' + printed;
        pthread_cond_signal(&idle);
    }
}

void *printer(void *arg) {
    char *page = malloc(80);
    pthread_mutex_lock(&m);
    pthread_cleanup_push(switch_off, page);
    print_forever(page);
    pthread_cleanup_pop(1);
    return arg;
}

int main(void) {
    pthread_t printers[2];
    for (int i = 0; i < 2; i++)
        pthread_create(&printers[i], NULL, printer, NULL);
    for (int job = 0; job < 3; job++) {
        pthread_mutex_lock(&m);
        queued++;
        pthread_cond_signal(&work);
        pthread_mutex_unlock(&m);
    }
    pthread_mutex_lock(&m);
    while (printed < 3)
        pthread_cond_wait(&idle, &m);
    pthread_mutex_unlock(&m);
    for (int i = 0; i < 2; i++)
        pthread_cancel(printers[i]);
    for (int i = 0; i < 2; i++)
        pthread_join(printers[i], NULL);
    printf("%d jobs printed, %d printers switched off\n", printed, switched_off);
    return 0;
}
