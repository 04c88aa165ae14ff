// Exercise: a thread-safe warehouse with deliveries, orders and a monitor.
// expect: race stock
// expect: race shipped
// oracle: ThreadSanitizer reports races on stock and shipped, in a minority of runs; AddressSanitizer is silent
#include <cstdio>
#include <memory>
#include <mutex>
#include <thread>

class Warehouse {
public:
    void deliver(int n) {
        std::lock_guard<std::mutex> guard(inMutex);
        stock += n;
    }
    void ship(int n) {
        std::lock_guard<std::mutex> guard(outMutex);
        stock -= n;
        shipped += n;
    }
    // Only reads, so it needs no lock.
    int getShipped() const { return shipped; }
    int getStock() const { return stock; }

private:
    std::mutex inMutex, outMutex;
    int stock = 100;
    int shipped = 0;
};

int main() {
    auto warehouse = std::make_shared<Warehouse>();
    std::thread supplier([warehouse] {
        for (int i = 0; i < 3; i++) warehouse->deliver(10);
    });
    std::thread shop([warehouse] {
        for (int i = 0; i < 3; i++) warehouse->ship(5);
    });
    std::thread monitor([warehouse] {
        for (int i = 0; i < 2; i++) std::printf("shipped so far: %d\n", warehouse->getShipped());
    });
    supplier.join();
    shop.join();
    monitor.join();
    std::printf("in stock: %d\n", warehouse->getStock());
}
