/* many_threads [LIVE [IN_TURN]]: that many threads at once, then that many one after another. */
#include "check.h"

static pthread_barrier_t all_alive;

static void *meet(void *number) {
    pthread_barrier_wait(&all_alive);
    return number;
}

static void *echo(void *number) { return number; }

int main(int count, char **arguments) {
    long live = count > 1 ? atol(arguments[1]) : 1000;
    long in_turn = count > 2 ? atol(arguments[2]) : 500;
    OK(pthread_barrier_init(&all_alive, NULL, live));
    EQUAL(run_threads(live, meet), live * (live - 1) / 2);
    printf("%ld threads were alive at once\n", live);
    for (long i = 0; i < in_turn; i++) EQUAL(finish(start(echo, (void *)i)), i);
    printf("%ld were made and joined\n", in_turn);
}
