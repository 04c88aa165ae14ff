#include "check.h"
#include <sys/mman.h>

enum { PAGE = 4096, ANONYMOUS = MAP_PRIVATE | MAP_ANONYMOUS, WRITABLE = PROT_READ | PROT_WRITE };

/* Has the kernel write there, which fails without killing us. */
static int is_writable(char *address) { return syscall(SYS_getrandom, address, 1, 0) == 1; }

static void the_break_grows_and_shrinks(void) {
    char *old = (char *)syscall(SYS_brk, 0), *new = old + 8 * PAGE;
    EQUAL(syscall(SYS_brk, new), new);
    new[-1] = 7;
    EQUAL(syscall(SYS_brk, old), old);
    CHECK(!is_writable(new - 1));
    EQUAL(syscall(SYS_brk, new), new);
    EQUAL(new[-1], 0);
    EQUAL(syscall(SYS_brk, old), old);
}

static void mappings_split(void) {
    char *pages = mmap(NULL, 4 * PAGE, WRITABLE, ANONYMOUS, -1, 0);
    memset(pages, 7, 4 * PAGE);
    OK(mprotect(pages + PAGE, PAGE, PROT_READ));
    OK(munmap(pages + 2 * PAGE, PAGE));
    for (int i = 0; i < 4; i++) EQUAL(is_writable(pages + i * PAGE), i == 0 || i == 3);
    EQUAL(pages[PAGE], 7);
    FAILS(mprotect(pages + 2 * PAGE, PAGE, PROT_READ), ENOMEM);
    EQUAL(mmap(pages + PAGE, 2 * PAGE, WRITABLE, ANONYMOUS | MAP_FIXED, -1, 0), pages + PAGE);
    EQUAL(pages[PAGE], 0);
    OK(madvise(pages, PAGE, MADV_DONTNEED));
    EQUAL(pages[1], 0);
    FAILS(munmap(pages + 1, PAGE), EINVAL);
    FAILS(mmap(NULL, 0, WRITABLE, ANONYMOUS, -1, 0), EINVAL);
    OK(munmap(pages, 4 * PAGE));
}

static void untouched_pages_cost_nothing(void) {
    size_t size = 4ul << 30;
    volatile char *pages = mmap(NULL, size, WRITABLE, ANONYMOUS | MAP_NORESERVE, -1, 0);
    CHECK(pages != MAP_FAILED);
    for (size_t at = 0; at < size; at += size / 16) EQUAL(pages[at]++, 0);
    OK(munmap((void *)pages, size));
}

static void *churn(void *number) {
    for (size_t size = 1; size < 500000; size *= 3) {
        char *block = calloc(size, 1);
        EQUAL(block[size - 1], 0);
        memset(block, (long)number, size);
        block = realloc(block, 2 * size);
        EQUAL(block[size - 1], number);
        free(block);
    }
    return NULL;
}

static void threads_share_the_heap(void) { run_threads(4, churn); }

int main(void) {
    RUN(the_break_grows_and_shrinks);
    RUN(mappings_split);
    RUN(untouched_pages_cost_nothing);
    RUN(threads_share_the_heap);
}
