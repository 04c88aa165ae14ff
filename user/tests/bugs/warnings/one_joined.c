// Joining one thread says nothing of another that happens to have ended too.
#include <pthread.h>
#include <stdio.h>

static int results[2];

static void *work(void *result) {
    *(int *)result = 7;
    return NULL;
}

int main(void) {
    pthread_t first, second;
    pthread_create(&first, NULL, work, &results[0]);
    pthread_create(&second, NULL, work, &results[1]);
    pthread_join(second, NULL);
    printf("%d\n", results[0] + results[1]);
}
