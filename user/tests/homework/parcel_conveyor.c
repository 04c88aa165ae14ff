// Exercise: a bounded buffer with semaphores, one producer and one consumer.
// expect: nothing
// oracle: both are silent
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>

#define SIZE 2
#define PARCELS 12

typedef struct {
    int weight;
    char label[20];
} Parcel;

Parcel *belt[SIZE];
sem_t empty, full;
int total_weight = 0;

void *producer(void *arg) {
    for (int i = 0; i < PARCELS; i++) {
        Parcel *p = malloc(sizeof(Parcel));
        p->weight = 3 * i + 1;
        sprintf(p->label, "parcel %d", i);
        sem_wait(&empty);
        belt[i % SIZE] = p;
        sem_post(&full);
    }
    return arg;
}

void *consumer(void *arg) {
    for (int i = 0; i < PARCELS; i++) {
        sem_wait(&full);
        Parcel *p = belt[i % SIZE];
        sem_post(&empty);
        printf("got %s\n", p->label);
        total_weight += p->weight;
        free(p);
    }
    return arg;
}

int main(void) {
    pthread_t prod, cons;
    sem_init(&empty, 0, SIZE);
    sem_init(&full, 0, 0);
    pthread_create(&prod, NULL, producer, NULL);
    pthread_create(&cons, NULL, consumer, NULL);
    pthread_join(prod, NULL);
    pthread_join(cons, NULL);
    sem_destroy(&empty);
    sem_destroy(&full);
    printf("Total weight: %d kg\n", total_weight);
    return 0;
}
