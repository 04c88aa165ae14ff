// A sequence lock whose reader compares only the low bit. It takes three switches to fool it: out
// of the reader, out of the writer in its second update, and back in time for the writer to finish.
// explore: crash, 4, sequence
#include "bug.h"

atomic_int sequence, left, right;

void *write_twice(void *unused) {
    for (int value = 1; value <= 2; value++) {
        sequence++;
        left = value;
        right = value;
        sequence++;
    }
    return NULL;
}

void *read_once(void *unused) {
    int before = sequence;
    int first = right;
    int second = left;
    int third = right;
    int after = sequence;
    int is_good = before % 2 == 0 && after % 2 == 0;
    IF_FIXED(is_good = is_good && before == after);
    assert(!(is_good && first == 0 && second == 2 && third == 1));
    return NULL;
}

int main(void) {
    pthread_t reader, writer;
    pthread_create(&reader, NULL, read_once, NULL);
    pthread_create(&writer, NULL, write_twice, NULL);
    pthread_join(reader, NULL);
    pthread_join(writer, NULL);
}
