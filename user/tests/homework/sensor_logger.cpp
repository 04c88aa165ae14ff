// Exercise: a background thread logs a sensor until main tells it to stop.
// expect: heap
// oracle: AddressSanitizer reports a use after free; ThreadSanitizer reports a race with the delete
#include <atomic>
#include <chrono>
#include <iostream>
#include <thread>
using namespace std;
using namespace std::chrono_literals;

struct Sensor {
    long serial = 4711;
    long room = 12;
    int temperature = 21;
};

atomic<bool> running{true};

void logger(const Sensor *sensor) {
    for (int i = 0; i < 5 && running; i++) {
        this_thread::sleep_for(4ms);
        cout << "temperature: " << sensor->temperature << endl;
    }
}

int main() {
    Sensor *sensor = new Sensor;
    thread background(logger, sensor);
    this_thread::sleep_for(10ms);

    running = false;
    delete sensor;
    background.join();
    cout << "logger stopped" << endl;
    return 0;
}
