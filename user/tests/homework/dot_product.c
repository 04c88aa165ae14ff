// Exercise: compute a dot product with four threads and a mutex.
// expect: misuse sum_lock
// oracle: ThreadSanitizer reports an unlock of the unlocked sum_lock; AddressSanitizer is silent
#include <pthread.h>
#include <stdio.h>

#define LEN 16
#define NTHREADS 4

int a[LEN], b[LEN], sum;
pthread_mutex_t sum_lock;

void *multiply(void *arg)
{
	int part = 0;
	for (long i = (long)arg; i < LEN; i += NTHREADS)
		part += a[i] * b[i];
	pthread_mutex_lock(&sum_lock);
	sum += part;
	pthread_mutex_unlock(&sum_lock);
	pthread_exit(NULL);
}

int main(void)
{
	pthread_t tid[NTHREADS];
	for (int i = 0; i < LEN; i++) {
		a[i] = i;
		b[i] = LEN - i;
	}
	pthread_mutex_init(&sum_lock, NULL);
	for (long i = 0; i < NTHREADS; i++)
		pthread_create(&tid[i], NULL, multiply, (void *)i);
	for (int i = 0; i < NTHREADS; i++)
		pthread_join(tid[i], NULL);
	printf("a . b = %d\n", sum);

	/* a mutex has to be unlocked before it is destroyed */
	pthread_mutex_unlock(&sum_lock);
	pthread_mutex_destroy(&sum_lock);
	return 0;
}
