// Right on Linux. Here the socket fails, and the program with it.
#include <stdlib.h>
#include <sys/socket.h>

int main(void) {
    if (socket(AF_UNIX, SOCK_STREAM, 0) < 0)
        abort();
}
