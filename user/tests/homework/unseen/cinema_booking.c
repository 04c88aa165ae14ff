// Customers book cinema seats. The check for free seats is made before taking the lock.
// expect: race seats_left
// oracle: TSan reported a race on seats_left in 10 of 10 runs; ASan nothing in 10.
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

typedef struct {
    int seats_left;
    int revenue;
    pthread_mutex_t lock;
} Cinema;

typedef struct {
    int id;
    int wanted;
    Cinema *cinema;
} Customer;

void *book(void *arg) {
    Customer *c = (Customer *)arg;
    if (c->cinema->seats_left >= c->wanted) {
        usleep(rand() % 2000); // paying
        pthread_mutex_lock(&c->cinema->lock);
        c->cinema->seats_left -= c->wanted;
        c->cinema->revenue += 9 * c->wanted;
        pthread_mutex_unlock(&c->cinema->lock);
        printf("Customer %d booked %d seats\n", c->id, c->wanted);
    } else {
        printf("Customer %d: not enough seats\n", c->id);
    }
    free(c);
    return NULL;
}

int main(void) {
    pthread_t threads[3];
    Cinema *cinema = malloc(sizeof(Cinema));
    cinema->seats_left = 6;
    cinema->revenue = 0;
    pthread_mutex_init(&cinema->lock, NULL);
    for (int i = 0; i < 3; i++) {
        Customer *c = malloc(sizeof(Customer));
        c->id = i + 1;
        c->wanted = i + 2;
        c->cinema = cinema;
        pthread_create(&threads[i], NULL, book, c);
    }
    for (int i = 0; i < 3; i++) pthread_join(threads[i], NULL);
    printf("Seats left: %d, revenue: %d\n", cinema->seats_left, cinema->revenue);
    pthread_mutex_destroy(&cinema->lock);
    free(cinema);
    return 0;
}
