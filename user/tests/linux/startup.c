// argument: two words
// argument: "it's" $HOME
// argument: café
// input: first line
// input: zwölf
/* What a process is given: arguments, the auxiliary vector, input, clocks and random bytes. */
// remark: there is no system call number 999 here
#include "check.h"
#include <elf.h>
#include <sys/auxv.h>
#include <sys/random.h>
#include <sys/time.h>
#include <sys/uio.h>

static void auxiliary_vector(void) {
    extern char _start[];
    EQUAL(getauxval(AT_PAGESZ), 4096);
    EQUAL(getauxval(AT_ENTRY), _start);
    EQUAL(getauxval(AT_PHENT), sizeof(Elf64_Phdr));
    CHECK(getauxval(AT_PHDR) && getauxval(AT_PHNUM) && getauxval(AT_RANDOM));
}

static void input_to_its_end(void) {
    char line[100];
    while (fgets(line, sizeof line, stdin)) printf("read %s", line);
    CHECK(feof(stdin));
    EQUAL(read(0, line, sizeof line), 0);
}

static void gathered_output(void) {
    struct iovec parts[] = {{"in ", 3}, {"", 0}, {"parts\n", 6}};
    EQUAL(writev(1, parts, 3), 9);
    FAILS(write(99, "x", 1), EBADF);
}

static void clocks_and_sleeps(void) {
    clockid_t clocks[] = {CLOCK_MONOTONIC, CLOCK_REALTIME};
    for (int i = 0; i < 2; i++) {
        struct timespec end = after(clocks[i], 3);
        OK(clock_nanosleep(clocks[i], TIMER_ABSTIME, &end, NULL));
        CHECK(has_passed(clocks[i], end));
        end = after(clocks[i], 3);
        OK(usleep(3000));
        CHECK(has_passed(clocks[i], end));
    }
    struct timespec end = after(CLOCK_THREAD_CPUTIME_ID, 1);
    while (!has_passed(CLOCK_THREAD_CPUTIME_ID, end)) continue;
    CHECK(has_passed(CLOCK_PROCESS_CPUTIME_ID, end));
    struct timeval now;
    OK(gettimeofday(&now, NULL));
    CHECK(now.tv_sec > 1600000000 && labs(time(NULL) - now.tv_sec) < 60);
    FAILS(nanosleep(&(struct timespec){0, SECOND}, NULL), EINVAL);
    FAILS(clock_gettime(99, &end), EINVAL);
}

static void random_bytes(void) {
    char first[32], second[32];
    EQUAL(getrandom(first, 32, 0), 32);
    EQUAL(getrandom(second, 32, 0), 32);
    CHECK(memcmp(first, second, 32) != 0);
    FAILS(syscall(SYS_getrandom, 8, 32, 0), EFAULT);
}

static void unknown_call(void) { FAILS(syscall(999), ENOSYS); }

int main(int count, char **arguments) {
    for (int i = 1; i < count; i++) printf("argument [%s]\n", arguments[i]);
    CHECK(arguments[count] == NULL);
    RUN(auxiliary_vector);
    RUN(input_to_its_end);
    RUN(gathered_output);
    RUN(clocks_and_sleeps);
    RUN(random_bytes);
    RUN(unknown_call);
}
