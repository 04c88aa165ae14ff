// Exercise: two polling stations add their votes to a shared tally.
// expect: misuse tally_lock
// expect: race yes_votes
// oracle: ThreadSanitizer reports a race on tally_lock, none on yes_votes; AddressSanitizer is silent
#include <pthread.h>
#include <stdio.h>

pthread_mutex_t tally_lock;
int yes_votes = 0;

void *station(void *arg) {
    const char *ballots = arg;
    int mine = 0;
    pthread_mutex_init(&tally_lock, NULL);
    for (int i = 0; ballots[i] != '\0'; i++) {
        if (ballots[i] == 'y')
            mine++;
    }
    pthread_mutex_lock(&tally_lock);
    printf("adding %d votes\n", mine);
    yes_votes += mine;
    pthread_mutex_unlock(&tally_lock);
    return NULL;
}

int main(void) {
    pthread_t school, library;
    pthread_create(&school, NULL, station, "yynyn");
    pthread_create(&library, NULL, station, "nyyyyn");
    pthread_join(school, NULL);
    pthread_join(library, NULL);
    printf("Yes votes: %d\n", yes_votes);
    return 0;
}
