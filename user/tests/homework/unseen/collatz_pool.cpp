// A small thread pool works out the lengths of Collatz sequences.
// expect: nothing
// oracle: TSan and ASan reported nothing in 10 runs each.
#include <condition_variable>
#include <functional>
#include <iostream>
#include <mutex>
#include <queue>
#include <thread>
#include <vector>

class ThreadPool {
public:
    explicit ThreadPool(int size) {
        for (int i = 0; i < size; i++) workers.emplace_back(&ThreadPool::run, this);
    }
    void submit(std::function<void()> job) {
        std::lock_guard<std::mutex> guard(mtx);
        jobs.push(job);
        cv.notify_one();
    }
    void shutdown() {
        mtx.lock();
        stopping = true;
        mtx.unlock();
        cv.notify_all();
        for (auto &worker : workers) worker.join();
    }

private:
    void run() {
        while (true) {
            std::unique_lock<std::mutex> lock(mtx);
            cv.wait(lock, [this] { return stopping || !jobs.empty(); });
            if (jobs.empty()) return;
            auto job = jobs.front();
            jobs.pop();
            lock.unlock();
            job();
        }
    }
    std::vector<std::thread> workers;
    std::queue<std::function<void()>> jobs;
    std::mutex mtx;
    std::condition_variable cv;
    bool stopping = false;
};

int main() {
    std::vector<int> starts = {6, 7, 12, 19};
    std::vector<int> steps(starts.size());
    ThreadPool pool(2);
    for (size_t i = 0; i < starts.size(); i++) {
        pool.submit([&, i] {
            for (int n = starts[i]; n != 1; n = n % 2 ? 3 * n + 1 : n / 2) steps[i]++;
        });
    }
    pool.shutdown();
    for (size_t i = 0; i < starts.size(); i++)
        std::cout << starts[i] << " takes " << steps[i] << " steps" << std::endl;
    return 0;
}
