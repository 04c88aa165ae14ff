// Exercise: make two threads print "Hello" and "world" in the right order.
// expect: misuse gate
// oracle: ThreadSanitizer reports an unlock of gate by the wrong thread; AddressSanitizer is silent
#include <pthread.h>
#include <stdio.h>

pthread_mutex_t gate = PTHREAD_MUTEX_INITIALIZER;

void *say_hello(void *arg) {
    printf("Hello, ");
    pthread_mutex_unlock(&gate); // let the other thread go
    return arg;
}

void *say_world(void *arg) {
    pthread_mutex_lock(&gate);
    printf("world!\n");
    pthread_mutex_unlock(&gate);
    return arg;
}

int main(void) {
    pthread_t hello, world;
    pthread_mutex_lock(&gate); // the gate starts closed
    pthread_create(&world, NULL, say_world, NULL);
    pthread_create(&hello, NULL, say_hello, NULL);
    pthread_join(hello, NULL);
    pthread_join(world, NULL);
    printf("Both threads are done.\n");
    return 0;
}
