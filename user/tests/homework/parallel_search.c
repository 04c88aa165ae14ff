// Exercise: two threads search one half of an array each for a number.
// expect: misuse result_lock
// expect: deadlock
// oracle: both are silent, missing the mutex left locked; the sleep hides the deadlock
#include <pthread.h>
#include <stdio.h>
#include <unistd.h>

int numbers[8] = {14, 3, 27, 9, 31, 8, 19, 42};
int found_at = -1, checked = 0;
pthread_mutex_t result_lock = PTHREAD_MUTEX_INITIALIZER;

void *search(void *arg) {
    int start = (int)(long)arg;
    for (int i = start; i < start + 4; i++) {
        pthread_mutex_lock(&result_lock);
        checked++;
        if (numbers[i] == 42) {
            found_at = i;
            return NULL;
        }
        pthread_mutex_unlock(&result_lock);
    }
    return NULL;
}

int main(void) {
    pthread_t low, high;
    pthread_create(&low, NULL, search, (void *)0);
    usleep(50000); // it sometimes hangs without this
    pthread_create(&high, NULL, search, (void *)4);
    pthread_join(low, NULL);
    pthread_join(high, NULL);
    printf("42 is at index %d (%d checked)\n", found_at, checked);
    return 0;
}
