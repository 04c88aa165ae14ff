// remark: there is no way to run a file that the program has written here
// remark: there is no program "/bin/sh" here
// report: it changed only where it was written
/* A file that was handed in is copied a piece at a time, when it is written or mapped. This program
 * is one, which Linux would not let it write to. */
#include "../files.h"
#include <sys/mman.h>

enum { SIZE = 20000 };
static char expected[SIZE + 1], found[SIZE + 2];

static void holds(int file, int size) {
    EQUAL(pread(file, found, sizeof found, 0), size);
    OK(memcmp(found, expected, size));
}

int main(int count, char **arguments) {
    int file = opened(arguments[0], O_RDWR), appender = opened(arguments[0], O_WRONLY | O_APPEND);
    EQUAL(read(file, expected, SIZE), SIZE);
    OK(memcmp(expected, "\177ELF", 4));
    OK(ftruncate(file, SIZE));
    holds(file, SIZE);
    EQUAL(write(appender, memset(expected + SIZE, 'a', 1), 1), 1);
    holds(file, SIZE + 1);
    EQUAL(pwrite(file, memset(expected + 17000, 'w', 1), 1, 17000), 1);
    holds(file, SIZE + 1);
    char *mapped = mmap(NULL, SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    OK(memcmp(mapped, expected, SIZE));
    mapped[5] = expected[5] = 'm';
    holds(file, SIZE + 1);
    FAILS(execv(arguments[0], arguments), ENOEXEC);
    FAILS(execv("/bin/sh", arguments), ENOENT);
    FAILS(execv("/tmp", arguments), EACCES);
    puts("it changed only where it was written");
}
