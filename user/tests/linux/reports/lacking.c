// remark: there is no system call `socket` here, so it fails with ENOSYS
// remark: there is no file "/proc/cpuinfo" here, so it fails with ENOENT
// remark: there is no option 0x5 of `futex` here
// remark: there is no option 0x1 of `prctl` here
// remark: `setrlimit` changes nothing
#include "../check.h"
#include <sys/resource.h>
#include <sys/socket.h>

int main(void) {
    int word = 0;
    FAILS(socket(AF_UNIX, SOCK_STREAM, 0), ENOSYS);
    CHECK(!fopen("/proc/cpuinfo", "r"));
    FAILS(syscall(SYS_futex, &word, 5, 1, 1, &word, 0), ENOSYS);
    FAILS(syscall(SYS_prctl, 1, 0), EINVAL);
    OK(setrlimit(RLIMIT_STACK, &(struct rlimit){4096, 4096}));
}
