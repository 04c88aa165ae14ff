// Exercise: workers take lines from a blocking queue and count the words.
// expect: nothing
// oracle: both are silent
#include <condition_variable>
#include <iostream>
#include <map>
#include <mutex>
#include <queue>
#include <sstream>
#include <string>
#include <thread>
using namespace std;

queue<string> lines;
bool closed = false;
mutex queueMutex, countMutex;
condition_variable notEmpty;
map<string, int> counts;

void worker() {
    while (true) {
        unique_lock<mutex> lk(queueMutex);
        notEmpty.wait(lk, [] { return closed || !lines.empty(); });
        if (lines.empty()) return;
        string line = move(lines.front());
        lines.pop();
        lk.unlock();

        istringstream in(line);
        string word;
        while (in >> word) {
            lock_guard<mutex> guard(countMutex);
            counts[word]++;
        }
    }
}

int main() {
    thread a(worker), b(worker);
    for (const char *text : {"the cat sat on the mat", "the dog sat", "a cat and a dog"}) {
        lock_guard<mutex> guard(queueMutex);
        lines.push(text);
        notEmpty.notify_one();
    }
    {
        lock_guard<mutex> guard(queueMutex);
        closed = true;
    }
    notEmpty.notify_all();
    a.join();
    b.join();
    for (auto &[word, n] : counts) cout << word << ": " << n << endl;
}
