// With no threads at all: a pointer into an array outlives realloc, many allocations later.
#include <stdio.h>
#include <stdlib.h>

int main(void) {
    int *marks = calloc(100, sizeof *marks), *best = &marks[3];
    *best = 98;
    marks = realloc(marks, 200 * sizeof *marks);
    printf("%d\n", marks[3]);
    for (int i = 0; i < 5; i++)
        free(malloc(100 * sizeof *marks));
    printf("%d\n", *best);
}
