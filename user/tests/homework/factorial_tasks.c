// Exercise: pass each thread a struct and read its result after the join.
// expect: heap
// oracle: both report a use after free
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct {
    long id;
    long n;
    long answer;
} task_t;

void *factorial(void *arg) {
    task_t *task = arg;
    task->answer = 1;
    for (long i = 2; i <= task->n; i++)
        task->answer *= i;
    free(task); // main allocated it, so free it here
    return NULL;
}

int main(void) {
    pthread_t threads[3];
    task_t *tasks[3];
    for (int i = 0; i < 3; i++) {
        tasks[i] = malloc(sizeof(task_t));
        tasks[i]->id = i;
        tasks[i]->n = 5 + i;
    }
    for (int i = 0; i < 3; i++)
        pthread_create(&threads[i], NULL, factorial, tasks[i]);
    for (int i = 0; i < 3; i++)
        pthread_join(threads[i], NULL);
    for (int i = 0; i < 3; i++)
        printf("%d! = %ld\n", 5 + i, tasks[i]->answer);
    return 0;
}
