// Correct. String functions load whole vectors, which reach into the slots before and after.
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static _Alignas(128) char slots[8][16];

static void *fill(void *first) {
    for (long slot = (long)first; slot < 8; slot += 2) {
        char copy[64] = "";
        snprintf(slots[slot], sizeof slots[slot], "slot %ld", slot);
        strcat(strcpy(copy, slots[slot]), slots[slot]);
        if (!strcmp(copy, slots[slot]) || !strrchr(slots[slot], ' ') || !memchr(slots[slot], 't', 5))
            puts(slots[slot]);
        char *gone = malloc(24 + slot), *kept = strdup(copy);
        free(gone);
        strcpy(copy, kept);
    }
    return NULL;
}

int main(void) {
    pthread_t even, odd;
    pthread_create(&even, NULL, fill, (void *)0);
    pthread_create(&odd, NULL, fill, (void *)1);
    pthread_join(even, NULL);
    pthread_join(odd, NULL);
}
