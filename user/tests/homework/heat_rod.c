// Exercise: simulate heat spreading along a rod, with a barrier between steps.
// expect: nothing
// oracle: both are silent
#include <pthread.h>
#include <stdio.h>

#define THREADS 4
#define CELLS 12
#define STEPS 4

int rod[2][CELLS + 2];
int total_heat, updates, warm_cells;
pthread_barrier_t barrier;
pthread_spinlock_t spin;

void *simulate(void *arg) {
    int first = 1 + (int)(long)arg * (CELLS / THREADS);
    int last = first + CELLS / THREADS;
    for (int step = 0; step < STEPS; step++) {
        int *old = rod[step % 2], *next = rod[(step + 1) % 2];
        for (int i = first; i < last; i++)
            next[i] = (old[i - 1] + 2 * old[i] + old[i + 1]) / 4;
        __sync_fetch_and_add(&updates, last - first);
        if (pthread_barrier_wait(&barrier) == PTHREAD_BARRIER_SERIAL_THREAD)
            printf("step %d: middle is %d\n", step, next[CELLS / 2]);
    }
    for (int i = first; i < last; i++) {
        int heat = rod[STEPS % 2][i];
        if (heat > 0)
            __atomic_add_fetch(&warm_cells, 1, __ATOMIC_RELAXED);
        pthread_spin_lock(&spin);
        total_heat += heat;
        pthread_spin_unlock(&spin);
    }
    return NULL;
}

int main(void) {
    pthread_t threads[THREADS];
    rod[0][CELLS / 2] = 1024;
    pthread_barrier_init(&barrier, NULL, THREADS);
    pthread_spin_init(&spin, PTHREAD_PROCESS_PRIVATE);
    for (long i = 0; i < THREADS; i++)
        pthread_create(&threads[i], NULL, simulate, (void *)i);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    pthread_barrier_destroy(&barrier);
    pthread_spin_destroy(&spin);
    printf("heat %d in %d cells after %d updates\n", total_heat, warm_cells, updates);
    return 0;
}
