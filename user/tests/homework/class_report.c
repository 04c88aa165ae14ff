// Exercise: four threads fill in different parts of one report card.
// expect: nothing
// oracle: both are silent
#include <pthread.h>
#include <stdio.h>
#include <string.h>

struct report {
    char title[11];
    unsigned char passed;
    char grades[7];
    short best;
} report;

int marks[6] = {91, 48, 77, 65, 83, 52};

void *write_title(void *arg) {
    snprintf(report.title, sizeof report.title, "%s-%d", (char *)arg, 2024);
    return NULL;
}

void *count_passed(void *arg) {
    (void)arg;
    for (int i = 0; i < 6; i++) {
        if (marks[i] >= 50)
            report.passed++;
        if (marks[i] > report.best)
            report.best = marks[i];
    }
    return NULL;
}

// One thread grades the even students and one the odd students.
void *grade(void *arg) {
    for (long i = (long)arg; i < 6; i += 2)
        report.grades[i] = marks[i] >= 80 ? 'A' : marks[i] >= 50 ? 'B' : 'F';
    return NULL;
}

int main(void) {
    pthread_t t1, t2, t3, t4;
    pthread_create(&t1, NULL, write_title, "CS210");
    pthread_create(&t2, NULL, count_passed, NULL);
    pthread_create(&t3, NULL, grade, (void *)0);
    pthread_create(&t4, NULL, grade, (void *)1);
    pthread_join(t1, NULL);
    printf("Report for %s (%zu letters)\n", report.title, strlen(report.title));
    pthread_join(t2, NULL);
    pthread_join(t3, NULL);
    pthread_join(t4, NULL);
    printf("%s: %d passed, best mark %d\n", report.grades, report.passed, report.best);
    return 0;
}
