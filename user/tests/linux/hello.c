// status: 3
#include <stdio.h>

int main(void) {
    puts("hello");
    fputs("and on standard error\n", stderr);
    return 3;
}
