// Exercise: a toy server starts a detached thread per request, two at a time.
// expect: nothing
// oracle: both are silent
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define REQUESTS 6

struct request {
    int id;
    char path[24];
};

sem_t slots;
int reply_size[REQUESTS];

void *handle(void *arg) {
    struct request *req = arg;
    char reply[64];
    memset(reply, 0, sizeof(reply));
    snprintf(reply, sizeof(reply), "200 OK %s", req->path);
    char *copy = strdup(reply);
    reply_size[req->id] = strlen(copy);
    free(copy);
    free(req);
    sem_post(&slots);
    return NULL;
}

int main(void) {
    sem_init(&slots, 0, 2);
    for (int i = 0; i < REQUESTS; i++) {
        struct request *req = calloc(1, sizeof(*req));
        req->id = i;
        snprintf(req->path, sizeof(req->path), "/page%d", i * 40);
        sem_wait(&slots);
        pthread_t tid;
        pthread_create(&tid, NULL, handle, req);
        pthread_detach(tid);
        if (i % 2 == 1)
            usleep(1000);
    }
    // Once we have both slots, every request has been answered.
    sem_wait(&slots);
    sem_wait(&slots);
    int bytes = 0;
    for (int i = 0; i < REQUESTS; i++)
        bytes += reply_size[i];
    printf("sent %d bytes\n", bytes);
    return 0;
}
