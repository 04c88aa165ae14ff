// Exercise: with C11 threads, one thread publishes a table and two add it up.
// expect: nothing
// oracle: ThreadSanitizer crashes (it does not understand C11 threads); AddressSanitizer is silent
#include <stdatomic.h>
#include <stdio.h>
#include <threads.h>

#define N 20

static long table[N];
static atomic_bool published;
static thread_local long my_sum;
static long sum;
static int finished;
static mtx_t lock;
static cnd_t all_done;

static int fill(void *arg) {
    (void)arg;
    table[0] = table[1] = 1;
    for (int i = 2; i < N; i++)
        table[i] = table[i - 1] + table[i - 2];
    atomic_store_explicit(&published, 1, memory_order_release);
    return 0;
}

static int add_half(void *arg) {
    int start = *(int *)arg;
    while (!atomic_load_explicit(&published, memory_order_acquire))
        thrd_yield();
    for (int i = start; i < start + N / 2; i++)
        my_sum += table[i];
    mtx_lock(&lock);
    sum += my_sum;
    finished++;
    cnd_signal(&all_done);
    mtx_unlock(&lock);
    return 0;
}

int main(void) {
    thrd_t t[3];
    int starts[2] = {0, N / 2};
    mtx_init(&lock, mtx_plain);
    cnd_init(&all_done);
    thrd_create(&t[0], add_half, &starts[0]);
    thrd_create(&t[1], add_half, &starts[1]);
    thrd_create(&t[2], fill, NULL);
    mtx_lock(&lock);
    while (finished < 2)
        cnd_wait(&all_done, &lock);
    mtx_unlock(&lock);
    printf("sum = %ld\n", sum);
    for (int i = 0; i < 3; i++)
        thrd_join(t[i], NULL);
    cnd_destroy(&all_done);
    mtx_destroy(&lock);
    printf("largest = %ld\n", table[N - 1]);
    return 0;
}
