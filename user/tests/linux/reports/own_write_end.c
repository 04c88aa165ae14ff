// status: 1
// report: waits to read a pipe whose only write end it holds itself
// report: verdict: violated deadlock
#include "../files.h"

int main(void) {
    int ends[2];
    OK(pipe(ends));
    PUT(ends[1], "all there is");
    GET(ends[0], "all there is");
    GET(ends[0], "");
}
