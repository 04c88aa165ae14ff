// Exercise: readers take snapshots of the settings while a writer replaces them.
// expect: nothing
// oracle: both are silent
#include <cstdio>
#include <memory>
#include <mutex>
#include <shared_mutex>
#include <string>
#include <thread>
#include <vector>

struct Settings {
    int version = 0;
    std::string motd = "Welcome to the lab server";
};

class Store {
    mutable std::shared_mutex mutex_;
    std::shared_ptr<const Settings> current_ = std::make_shared<Settings>();

public:
    std::shared_ptr<const Settings> get() const {
        std::shared_lock lock(mutex_);
        return current_;
    }
    void update() {
        std::unique_lock lock(mutex_);
        auto next = std::make_shared<Settings>(*current_);
        next->version++;
        next->motd += "!";
        current_ = next;
    }
};

int main() {
    Store store;
    std::vector<std::thread> threads;
    for (int id = 0; id < 3; id++)
        threads.emplace_back([&store, id] {
            for (int i = 0; i < 2; i++) {
                auto s = store.get();
                std::printf("reader %d sees v%d: %s\n", id, s->version, s->motd.c_str());
            }
        });
    threads.emplace_back([&store] {
        for (int i = 0; i < 3; i++) store.update();
    });
    for (auto &t : threads) t.join();
    std::printf("final v%d: %s\n", store.get()->version, store.get()->motd.c_str());
}
