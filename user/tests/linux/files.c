/* Regular files and devices. */
#include "files.h"
#include <sys/uio.h>

static void opening(void) {
    FAILS(open("a", O_RDONLY), ENOENT);
    FAILS(open("", O_RDONLY), ENOENT);
    FAILS(open("no/a", O_WRONLY | O_CREAT, 0666), ENOENT);
    FAILS(syscall(SYS_open, 8, O_RDONLY), EFAULT);
    int file = opened("a", O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC);
    EQUAL(fcntl(file, F_GETFD), FD_CLOEXEC);
    EQUAL(fcntl(file, F_GETFL) & (O_ACCMODE | O_CREAT | O_EXCL), O_WRONLY);
    FAILS(open("a", O_WRONLY | O_CREAT | O_EXCL, 0666), EEXIST);
    FAILS(open("a/", O_RDONLY), ENOTDIR);
    FAILS(open("a/b", O_RDONLY), ENOTDIR);
    FAILS(open("a", O_RDONLY | O_DIRECTORY), ENOTDIR);
    FAILS(open(".", O_WRONLY), EISDIR);
    PUT(file, "text");
    char byte, name[5000] = "";
    FAILS(read(file, &byte, 1), EBADF);
    OK(close(file));
    FAILS(close(file), EBADF);
    EQUAL(opened("a", O_RDONLY | O_CREAT), file);
    FAILS(write(file, "x", 1), EBADF);
    FAILS(ftruncate(file, 0), EINVAL);
    GET(file, "text");
    OK(close(creat("a", 0600)));
    EQUAL(status_of("a").st_size, 0);
    FAILS(open(memset(name, 'n', 256), O_RDONLY), ENAMETOOLONG);
    FAILS(open(memset(name, '/', 4096), O_RDONLY), ENAMETOOLONG);
    OK(close(file) | unlink("a"));
}

static void positions(void) {
    int file = opened("a", O_RDWR | O_CREAT), copy = dup(file), other = opened("a", O_RDONLY);
    PUT(file, "abc");
    PUT(copy, "def");
    GET(other, "abcdef");
    EQUAL(lseek(file, -2, SEEK_END), 4);
    GET(copy, "ef");
    GET(file, "");
    FAILS(lseek(file, -7, SEEK_CUR), EINVAL);
    FAILS(lseek(file, 0, 9), EINVAL);
    EQUAL(pwrite(file, "z", 1, 8), 1);
    GET(file, "\0\0z");
    char two[2], three[3];
    EQUAL(pread(file, two, 2, 1), 2);
    OK(memcmp(two, "bc", 2));
    EQUAL(pread(file, two, 2, 100), 0);
    FAILS(pread(file, two, 2, -1), EINVAL);
    EQUAL(lseek(file, 0, SEEK_CUR), 9);
    OK(lseek(file, 0, SEEK_SET));
    EQUAL(readv(file, ((struct iovec[]){{two, 2}, {three, 3}}), 2), 5);
    OK(memcmp(three, "cde", 3));
    int unread;
    OK(ioctl(file, FIONREAD, &unread));
    EQUAL(unread, 4);
    CHECK(!isatty(file) && errno == ENOTTY);
    OK(fsync(file) | close(file) | close(copy) | close(other) | unlink("a"));
}

static void lengths(void) {
    MAKE("a", "abcdef");
    OK(truncate("a", 2));
    OK(truncate("a", 4));
    HOLDS("a", "ab\0\0");
    FAILS(truncate("a", -1), EINVAL);
    FAILS(truncate(".", 0), EISDIR);
    int file = opened("a", O_RDWR);
    OK(posix_fallocate(file, 0, 2));
    EQUAL(status_of("a").st_size, 4);
    OK(posix_fallocate(file, 5000, 5000));
    EQUAL(status_of("a").st_size, 10000);
    static char out[300001], in[sizeof out + 1];
    for (size_t i = 0; i < sizeof out; i++) out[i] = i % 251;
    EQUAL(pwrite(file, out, sizeof out, 7), sizeof out);
    EQUAL(pread(file, in, sizeof in, 7), sizeof out);
    OK(memcmp(in, out, sizeof out));
    OK(close(file) | unlink("a"));
}

enum { WRITERS = 4, LINES = 200 };

static void *append_lines(void *me) {
    int file = opened("log", O_WRONLY | O_APPEND);
    char line[8];
    memset(line, (long)me, sizeof line);
    for (int i = 0; i < LINES; i++) EQUAL(write(file, line, sizeof line), sizeof line);
    return (void *)(long)close(file);
}

static void appends_lose_nothing(void) {
    MAKE("log", "");
    OK(run_threads(WRITERS, append_lines));
    int file = opened("log", O_RDONLY), counts[WRITERS] = {0};
    for (char line[8]; read(file, line, sizeof line); counts[(int)*line]++) EQUAL(line[7], *line);
    for (int i = 0; i < WRITERS; i++) EQUAL(counts[i], LINES);
    OK(close(file) | unlink("log"));
}

static void *try_to_create(void *unused) {
    int file = open("lock", O_WRONLY | O_CREAT | O_EXCL, 0666);
    return (void *)(long)(file >= 0 && !close(file));
}

static void one_creator_wins(void) {
    EQUAL(run_threads(8, try_to_create), 1);
    OK(unlink("lock"));
}

static void modes(void) {
    EQUAL(umask(027), 022);
    MAKE("a", "");
    EQUAL(umask(022), 027);
    EQUAL(status_of("a").st_mode, S_IFREG | 0640);
    OK(access("a", R_OK | W_OK));
    FAILS(access("a", X_OK), EACCES);
    FAILS(access("a", 8), EINVAL);
    FAILS(access("b", F_OK), ENOENT);
    OK(chmod("a", 0700));
    OK(access("a", X_OK));
    char target[8];
    FAILS(readlink("a", target, sizeof target), EINVAL);
    OK(unlink("a"));
}

static void streams(void) {
    FILE *file = fopen("a", "w+");
    for (int i = 0; i < 3000; i++) fprintf(file, "%d\n", i);
    rewind(file);
    int number, count = 0;
    while (fscanf(file, "%d", &number) == 1) EQUAL(number, count++);
    EQUAL(count, 3000);
    CHECK(freopen("a", "a", file) && fputs("end", file) >= 0);
    EQUAL(ftell(file), 13893);
    OK(fclose(file) | remove("a"));
    CHECK((file = tmpfile()) && fputc('x', file) == 'x');
    rewind(file);
    EQUAL(fgetc(file), 'x');
    OK(fclose(file));
}

static void devices(void) {
    int null = opened("/dev/null", O_RDWR | O_CREAT | O_TRUNC);
    int zero = opened("/dev/zero", O_RDONLY), random = opened("/dev/urandom", O_RDONLY);
    PUT(null, "gone");
    GET(null, "");
    long first[2] = {1, 1}, second[2];
    EQUAL(read(zero, first, sizeof first), sizeof first);
    OK(first[0] | first[1]);
    EQUAL(read(random, first, sizeof first), sizeof first);
    EQUAL(read(random, second, sizeof second), sizeof second);
    CHECK(memcmp(first, second, sizeof first));
    CHECK(S_ISCHR(status_of("/dev/null").st_mode) && S_ISDIR(status_of("/dev/shm").st_mode));
    OK(close(null) | close(zero) | close(random));
}

static void redirection(void) {
    int saved = dup(1), file = opened("out", O_WRONLY | O_CREAT | O_APPEND);
    EQUAL(dup2(file, 1), 1);
    PUT(1, "one ");
    int again = opened("/dev/stdout", O_WRONLY | O_APPEND);
    PUT(again, "two");
    EQUAL(dup2(saved, 1), 1);
    HOLDS("out", "one two");
    OK(close(saved) | close(file) | close(again) | unlink("out"));
}

int main(void) {
    enter_scratch();
    RUN(opening);
    RUN(positions);
    RUN(lengths);
    RUN(appends_lose_nothing);
    RUN(one_creator_wins);
    RUN(modes);
    RUN(streams);
    RUN(devices);
    RUN(redirection);
    leave_scratch();
}
