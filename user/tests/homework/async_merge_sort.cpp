// Exercise: merge sort with std::async, counting the comparisons.
// expect: nothing
// oracle: both are silent
#include <algorithm>
#include <atomic>
#include <future>
#include <iostream>
#include <vector>

std::atomic<int> comparisons{0};

bool smaller(short a, short b) {
    ++comparisons;
    return a < b;
}

// Returns the number of threads that it started.
int mergeSort(std::vector<short> &v, int lo, int hi, int depth) {
    if (hi - lo < 2) return 0;
    int mid = (lo + hi) / 2, started = 0;
    if (depth > 0) {
        std::future<int> left =
            std::async(std::launch::async, mergeSort, std::ref(v), lo, mid, depth - 1);
        started = 1 + mergeSort(v, mid, hi, depth - 1);
        started += left.get();
    } else {
        mergeSort(v, lo, mid, 0);
        mergeSort(v, mid, hi, 0);
    }
    std::vector<short> merged(hi - lo);
    std::merge(v.begin() + lo, v.begin() + mid, v.begin() + mid, v.begin() + hi,
               merged.begin(), smaller);
    std::copy(merged.begin(), merged.end(), v.begin() + lo);
    return started;
}

int main() {
    std::vector<short> v = {38, 27, 43, 3, 9, 82, 10, 55, 1, 64, 21};
    int started = mergeSort(v, 0, v.size(), 2);
    for (short x : v) std::cout << x << ' ';
    std::cout << "\n" << comparisons << " comparisons, " << started << " threads\n";
}
