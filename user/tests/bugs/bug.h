// Each program here has one bug. Compiled with -DFIXED, it is its own correct twin.
#include <assert.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#ifdef FIXED
#define IF_FIXED(statement) statement
#define IF_BUGGY(statement)
#else
#define IF_FIXED(statement)
#define IF_BUGGY(statement) statement
#endif
