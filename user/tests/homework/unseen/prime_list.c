// Each thread tests a range of numbers and inserts its primes into one sorted linked list.
// expect: nothing
// oracle: TSan and ASan reported nothing in 10 runs each.
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#define THREADS 3

typedef struct node {
    int value;
    struct node *next;
} Node;

typedef struct {
    int from, to;
} Range;

Node *head = NULL;
pthread_mutex_t list_lock = PTHREAD_MUTEX_INITIALIZER;

int is_prime(int n) {
    for (int d = 2; d * d <= n; d++)
        if (n % d == 0) return 0;
    return n >= 2;
}

void *find_primes(void *arg) {
    Range *range = (Range *)arg;
    int *found = calloc(1, sizeof(int));
    for (int n = range->from; n <= range->to; n++) {
        if (!is_prime(n)) continue;
        Node *node = malloc(sizeof(Node));
        node->value = n;
        pthread_mutex_lock(&list_lock);
        Node **place = &head;
        while (*place != NULL && (*place)->value < n) place = &(*place)->next;
        node->next = *place;
        *place = node;
        pthread_mutex_unlock(&list_lock);
        (*found)++;
    }
    free(range);
    pthread_exit(found);
}

int main(void) {
    pthread_t tid[THREADS];
    int total = 0;
    for (int i = 0; i < THREADS; i++) {
        Range *range = malloc(sizeof(Range));
        range->from = i * 10 + 1;
        range->to = (i + 1) * 10;
        pthread_create(&tid[i], NULL, find_primes, range);
    }
    for (int i = 0; i < THREADS; i++) {
        void *found;
        pthread_join(tid[i], &found);
        total += *(int *)found;
        free(found);
    }
    printf("%d primes:", total);
    while (head != NULL) {
        Node *old = head;
        printf(" %d", old->value);
        head = old->next;
        free(old);
    }
    printf("\n");
    return 0;
}
