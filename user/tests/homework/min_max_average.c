// Exercise: find the minimum, maximum and average of a list in three threads.
// expect: misuse
// oracle: both are silent, missing the second join
#include <pthread.h>
#include <stdio.h>

#define COUNT 7

int values[COUNT] = {90, 81, 78, 95, 79, 72, 85};
int minimum, maximum, average;

void *find_min(void *arg) {
    minimum = values[0];
    for (int i = 1; i < COUNT; i++)
        if (values[i] < minimum) minimum = values[i];
    return arg;
}

void *find_max(void *arg) {
    maximum = values[0];
    for (int i = 1; i < COUNT; i++)
        if (values[i] > maximum) maximum = values[i];
    return arg;
}

void *find_average(void *arg) {
    int sum = 0;
    for (int i = 0; i < COUNT; i++) sum += values[i];
    average = sum / COUNT;
    return arg;
}

int main(void) {
    pthread_t t[3];
    pthread_create(&t[0], NULL, find_average, NULL);
    pthread_create(&t[1], NULL, find_min, NULL);
    pthread_create(&t[2], NULL, find_max, NULL);
    pthread_join(t[0], NULL);
    printf("The average is %d\n", average);
    // wait for all the threads
    for (int i = 0; i < 3; i++) pthread_join(t[i], NULL);
    printf("The minimum is %d\nThe maximum is %d\n", minimum, maximum);
    return 0;
}
