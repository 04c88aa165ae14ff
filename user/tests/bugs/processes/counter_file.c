// expect: result
// Two children add one to the number in a file, with no lock. Each run starts from an empty folder.
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

static int load(void) {
    int number = 0;
    FILE *file = fopen("count.txt", "r");
    if (file)
        fscanf(file, "%d", &number), fclose(file);
    return number;
}

int main(void) {
    for (int i = 0; i < 2; i++) {
        if (fork() == 0) {
            int number = load() + 1;
            FILE *file = fopen("count.txt", "w");
            fprintf(file, "%d\n", number);
            return fclose(file);
        }
    }
    while (wait(NULL) > 0)
        ;
    printf("%d\n", load());
}
