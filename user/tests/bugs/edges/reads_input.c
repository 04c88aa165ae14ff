// A lost update in a program that has an argument and reads the number of its threads.
#include "../bug.h"

int total, amount;

void *add(void *unused) {
    total += amount;
    return NULL;
}

int main(int argc, char **argv) {
    int count;
    pthread_t threads[8];
    if (argc != 2 || scanf("%d", &count) != 1 || count > 8) return 2;
    amount = atoi(argv[1]);
    for (int i = 0; i < count; i++) pthread_create(&threads[i], NULL, add, NULL);
    for (int i = 0; i < count; i++) pthread_join(threads[i], NULL);
    printf("%d of %d\n", total, count * amount);
    return total != count * amount;
}
