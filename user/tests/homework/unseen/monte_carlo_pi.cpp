// Estimates pi by throwing darts. Each thread locks a local mutex, which protects nothing.
// expect: race hits
// oracle: TSan reported a race on hits in 10 of 10 runs; ASan nothing in 10.
#include <iostream>
#include <mutex>
#include <random>
#include <thread>
#include <vector>

const int THREADS = 3;
const int DARTS = 40;

class Dartboard {
public:
    void addHits(int count) {
        std::mutex mtx;
        std::lock_guard<std::mutex> guard(mtx);
        hits += count;
    }
    double estimate() const { return 4.0 * hits / (THREADS * DARTS); }

private:
    int hits = 0;
};

void throwDarts(Dartboard *board, int seed) {
    std::mt19937 generator(seed);
    std::uniform_real_distribution<double> position(-1.0, 1.0);
    int inside = 0;
    for (int i = 0; i < DARTS; i++) {
        double x = position(generator);
        double y = position(generator);
        if (x * x + y * y <= 1.0) inside++;
    }
    board->addHits(inside);
}

int main() {
    Dartboard *board = new Dartboard();
    std::vector<std::thread> players;
    for (int i = 0; i < THREADS; i++) players.emplace_back(throwDarts, board, i + 1);
    for (auto &player : players) player.join();
    std::cout << "pi is about " << board->estimate() << std::endl;
    delete board;
    return 0;
}
