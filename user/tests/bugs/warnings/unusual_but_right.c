// All of this is allowed, and none of it may be reported.
#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define PEEK(x) __atomic_load_n(&x, __ATOMIC_ACQUIRE)

static pthread_mutex_t robust;
static struct { char name[6]; char grade; int divisor, neighbour; } pupil = {"Ada", 0, 3, 0};
static int ready, quotient = 12;

static void *quit_holding(void *unused) {
    pthread_mutex_lock(&robust);
    pupil.grade = 'A';
    pupil.neighbour++;
    __atomic_store_n(&ready, 1, __ATOMIC_RELEASE);
    return unused;
}

int main(void) {
    pthread_mutexattr_t attributes;
    pthread_t thread;
    struct timespec now;

    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    pthread_mutex_init(&robust, &attributes);
    pthread_create(&thread, NULL, quit_holding, NULL);
    // The scan of the copy runs on into a freed block, and that of the name into the grade.
    char *copy = strdup(pupil.name);
    free(strdup("gone"));
    printf("%s %zu %d\n", copy, strlen(pupil.name), quotient / pupil.divisor);
    while (!PEEK(ready))
        clock_gettime(CLOCK_MONOTONIC, &now);
    pthread_join(thread, NULL);
    if (pthread_mutex_lock(&robust) == EOWNERDEAD)
        pthread_mutex_consistent(&robust);
    pthread_mutex_unlock(&robust);
    clock_gettime(CLOCK_MONOTONIC, &now);
    printf("That took %ld ns\n", now.tv_nsec);
}
