/* Shared by the programs that use files. They work in a new folder, and leave nothing behind. */
#include "check.h"
#include <fcntl.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/stat.h>

static char scratch[] = "/tmp/proberen-test-XXXXXX";

static inline void enter_scratch(void) {
    CHECK(mkdtemp(scratch));
    OK(chdir(scratch));
    umask(022);
}

static inline void leave_scratch(void) {
    OK(chdir("/"));
    OK(rmdir(scratch));
}

static inline int opened(const char *path, int flags) {
    int file = open(path, flags, 0666);
    EQUAL(file < 0 ? errno : 0, 0);
    return file;
}

#define PUT(file, text) EQUAL(write(file, text, sizeof text - 1), sizeof text - 1)

/* One read gives exactly this. */
#define GET(file, text)                                                                            \
    do {                                                                                           \
        char got[256];                                                                             \
        EQUAL(read(file, got, sizeof got), sizeof text - 1);                                       \
        OK(memcmp(got, text, sizeof text - 1));                                                    \
    } while (0)

#define MAKE(path, text)                                                                           \
    do {                                                                                           \
        int made = opened(path, O_WRONLY | O_CREAT | O_TRUNC);                                     \
        PUT(made, text);                                                                           \
        OK(close(made));                                                                           \
    } while (0)

#define HOLDS(path, text)                                                                          \
    do {                                                                                           \
        int held = opened(path, O_RDONLY);                                                         \
        GET(held, text);                                                                           \
        OK(close(held));                                                                           \
    } while (0)

static inline struct stat status_of(const char *path) {
    struct stat status;
    OK(stat(path, &status));
    return status;
}

static inline void close_both(int ends[2]) {
    OK(close(ends[0]));
    OK(close(ends[1]));
}
