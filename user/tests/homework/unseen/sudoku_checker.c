// Three threads check the rows, columns and boxes of a 4x4 sudoku.
// expect: nothing
// oracle: TSan and ASan reported nothing in 10 runs each.
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

enum { ROWS, COLUMNS, BOXES };

int grid[4][4] = {{1, 2, 3, 4}, {3, 4, 1, 2}, {2, 1, 4, 3}, {4, 3, 1, 2}};
const char *names[3] = {"row", "column", "box"};
bool valid[3];
char message[3][40];

int cell(int kind, int group, int i) {
    if (kind == ROWS) return grid[group][i];
    if (kind == COLUMNS) return grid[i][group];
    return grid[group / 2 * 2 + i / 2][group % 2 * 2 + i % 2];
}

void *check(void *arg) {
    int kind = (int)(long)arg;
    for (int group = 0; group < 4; group++) {
        bool seen[5];
        memset(seen, 0, sizeof(seen));
        for (int i = 0; i < 4; i++) {
            int digit = cell(kind, group, i);
            if (seen[digit]) {
                sprintf(message[kind], "%d twice in number %d", digit, group + 1);
                return NULL;
            }
            seen[digit] = true;
        }
    }
    valid[kind] = true;
    strcpy(message[kind], "ok");
    return NULL;
}

int main(void) {
    pthread_t workers[3];
    for (long i = 0; i < 3; i++) pthread_create(&workers[i], NULL, check, (void *)i);
    for (int i = 0; i < 3; i++) pthread_join(workers[i], NULL);
    for (int i = 0; i < 3; i++) printf("%s check: %s\n", names[i], message[i]);
    printf("The solution is %s\n", valid[0] && valid[1] && valid[2] ? "valid" : "invalid");
    return 0;
}
