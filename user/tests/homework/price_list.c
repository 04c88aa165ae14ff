// Exercise: readers and writers share a price list that is set up on first use.
// expect: nothing
// oracle: both are silent
#include <pthread.h>
#include <stdio.h>
#include <string.h>

struct item { char name[10]; short price; };

struct item list[2];
pthread_rwlock_t rw = PTHREAD_RWLOCK_INITIALIZER;
pthread_once_t once = PTHREAD_ONCE_INIT;
__thread int lookups;

void load_list(void) {
  strcpy(list[0].name, "coffee");
  list[0].price = 250;
  strcpy(list[1].name, "bagel");
  list[1].price = 180;
}

void *customer(void *arg) {
  pthread_once(&once, load_list);
  for (int i = 0; i < 2; i++) {
    pthread_rwlock_rdlock(&rw);
    int price = list[i].price;
    pthread_rwlock_unlock(&rw);
    printf("%s costs %d\n", list[i].name, price); // names never change
    lookups++;
  }
  *(int *)arg = lookups;
  return NULL;
}

void *manager(void *arg) {
  pthread_once(&once, load_list);
  for (int i = 0; i < 2; i++) {
    pthread_rwlock_wrlock(&rw);
    list[i].price += 10;
    pthread_rwlock_unlock(&rw);
  }
  return arg;
}

int main(void) {
  pthread_t t[5];
  int done[3];
  for (int i = 0; i < 3; i++) pthread_create(&t[i], NULL, customer, &done[i]);
  for (int i = 3; i < 5; i++) pthread_create(&t[i], NULL, manager, NULL);
  for (int i = 0; i < 5; i++) pthread_join(t[i], NULL);
  printf("%d lookups, final prices %d and %d\n", done[0] + done[1] + done[2],
         list[0].price, list[1].price);
  return 0;
}
