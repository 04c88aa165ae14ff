// The sleeping teaching assistant: students wait on two chairs and are helped one at a time.
// expect: nothing
// oracle: TSan and ASan reported nothing in 10 runs each.
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#define STUDENTS 3

struct student {
    char name[20];
    int questions;
    int answered;
};

sem_t chairs, desk, asked, done;
struct student *current;
int total_answers = 0;

void *assistant(void *arg) {
    (void)arg;
    for (int i = 0; i < STUDENTS; i++) {
        sem_wait(&asked);
        printf("TA is helping %s\n", current->name);
        usleep(1000);
        current->answered = current->questions;
        total_answers += current->questions;
        sem_post(&done);
    }
    return NULL;
}

void *visit(void *arg) {
    struct student *me = arg;
    usleep(rand() % 3000);
    sem_wait(&chairs);
    printf("%s sits down in the hallway\n", me->name);
    sem_wait(&desk);
    sem_post(&chairs);
    current = me;
    sem_post(&asked);
    sem_wait(&done);
    printf("%s leaves with %d answers\n", me->name, me->answered);
    sem_post(&desk);
    return NULL;
}

int main(void) {
    pthread_t ta, threads[STUDENTS];
    struct student students[STUDENTS];
    srand(time(NULL));
    sem_init(&chairs, 0, 2);
    sem_init(&desk, 0, 1);
    sem_init(&asked, 0, 0);
    sem_init(&done, 0, 0);
    pthread_create(&ta, NULL, assistant, NULL);
    for (int i = 0; i < STUDENTS; i++) {
        sprintf(students[i].name, "Student %d", i + 1);
        students[i].questions = i + 2;
        students[i].answered = 0;
        pthread_create(&threads[i], NULL, visit, &students[i]);
    }
    for (int i = 0; i < STUDENTS; i++) pthread_join(threads[i], NULL);
    pthread_join(ta, NULL);
    printf("Office hours are over: %d questions answered\n", total_answers);
    return 0;
}
