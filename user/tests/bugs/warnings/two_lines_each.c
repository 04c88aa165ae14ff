// Correct, but its four lines come out in any of six orders.
#include <pthread.h>
#include <stdio.h>

static void *speak(void *name) {
    printf("%s1\n", (char *)name);
    printf("%s2\n", (char *)name);
    return NULL;
}

int main(void) {
    pthread_t a, b;
    pthread_create(&a, NULL, speak, "a");
    pthread_create(&b, NULL, speak, "b");
    pthread_join(a, NULL);
    pthread_join(b, NULL);
}
