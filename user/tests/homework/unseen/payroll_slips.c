// Threads write pay slips. The helper that formats money returns one static buffer.
// expect: race text
// oracle: TSan reported a race on text in 10 of 10 runs; ASan nothing in 10.
#include <pthread.h>
#include <stdio.h>
#include <string.h>

typedef struct {
    char name[16];
    int hours;
    int cents_per_hour;
    char pay[32];
} Employee;

int total_cents = 0;
pthread_mutex_t total_lock = PTHREAD_MUTEX_INITIALIZER;

char *format_money(int cents) {
    static char text[32];
    sprintf(text, "$%d.%02d", cents / 100, cents % 100);
    return text;
}

void *make_slip(void *arg) {
    Employee *e = (Employee *)arg;
    int cents = e->hours * e->cents_per_hour;
    if (e->hours > 40) cents += (e->hours - 40) * e->cents_per_hour / 2;
    strcpy(e->pay, format_money(cents));
    pthread_mutex_lock(&total_lock);
    total_cents += cents;
    pthread_mutex_unlock(&total_lock);
    return NULL;
}

int main(void) {
    Employee staff[3] = {{"Ada", 38, 2150, ""}, {"Ben", 45, 1800, ""}, {"Cleo", 12, 1525, ""}};
    pthread_t threads[3];
    for (int i = 0; i < 3; i++) pthread_create(&threads[i], NULL, make_slip, &staff[i]);
    for (int i = 0; i < 3; i++) pthread_join(threads[i], NULL);
    for (int i = 0; i < 3; i++) printf("%-6s %s\n", staff[i].name, staff[i].pay);
    printf("Total  %s\n", format_money(total_cents));
    return 0;
}
