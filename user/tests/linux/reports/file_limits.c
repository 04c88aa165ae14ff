// report: every limit held
#include "../files.h"

static void bytes(void) {
    static char block[1 << 16];
    int file = opened("a", O_WRONLY | O_CREAT), other = opened("b", O_WRONLY | O_CREAT);
    FAILS(ftruncate(file, (128 << 20) + 1), EFBIG);
    OK(ftruncate(other, 127 << 20));
    while (write(file, block, sizeof block) > 0) {}
    EQUAL(errno, ENOSPC);
    EQUAL(status_of("a").st_size, 1 << 20);
    OK(unlink("b"));
    FAILS(write(file, block, 1), ENOSPC);
    OK(close(other));
    PUT(file, "room again");
    FAILS(pwrite(file, block, 2, INT64_MAX), ENOSPC);
    OK(close(file) | unlink("a"));
}

static void descriptors(void) {
    int ends[2], last = 0;
    while (pipe(ends) == 0) last = ends[1];
    EQUAL(errno, EMFILE);
    EQUAL(last, 1022);
    EQUAL(dup(0), 1023);
    FAILS(open("a", O_WRONLY | O_CREAT, 0666), EMFILE);
    FAILS(access("a", F_OK), ENOENT);
    for (int file = 3; file < 1024; file++) OK(close(file));
}

/* The kernel must then free them with a stack of ordinary size. */
static void folders_within_folders(void) {
    int depth = 0;
    for (; mkdir("d", 0777) == 0; depth++) OK(chdir("d"));
    EQUAL(errno, ENOSPC);
    EQUAL(depth, 16384);
    char path[64];
    FAILS(syscall(SYS_getcwd, path, sizeof path), ENAMETOOLONG);
}

int main(void) {
    RUN(bytes);
    RUN(descriptors);
    RUN(folders_within_folders);
    puts("every limit held");
}
