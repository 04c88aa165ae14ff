// Exercise: download threads keep a status line up to date for a display thread.
// expect: race status
// expect: race last_file
// expect: race i
// oracle: ThreadSanitizer reports races on status, last_file and i; AddressSanitizer is silent
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

const char *files[] = {"notes.pdf", "lecture.mp4", "lab3.zip"};
char status[48] = "starting";
char last_file[16];

void *download(void *arg) {
    int id = *(int *)arg;
    for (int percent = 50; percent <= 100; percent += 50) {
        snprintf(status, sizeof status, "%s %d%%", files[id], percent);
        usleep(1000);
    }
    strcpy(last_file, files[id]);
    return NULL;
}

void *display(void *arg) {
    char line[48];
    size_t width = *(size_t *)arg;
    for (int frame = 0; frame < 3; frame++) {
        memcpy(line, status, width);
        line[width] = '\0';
        printf("[%s]\n", line);
        usleep(700);
    }
    return NULL;
}

int main(void) {
    pthread_t workers[2], screen;
    size_t width = 30;
    int i;
    pthread_create(&screen, NULL, display, &width);
    for (i = 0; i < 2; i++)
        pthread_create(&workers[i], NULL, download, &i);
    pthread_join(workers[0], NULL);
    pthread_join(workers[1], NULL);
    pthread_join(screen, NULL);
    printf("Finished with %s\n", last_file);
    return 0;
}
