// Exercise: one thread pays in wages while another adds interest.
// expect: result
// oracle: both are silent
#include <iostream>
#include <mutex>
#include <thread>

std::mutex balanceMutex;
long balance = 1000;

void payWages(int months) {
    for (int i = 0; i < months; i++) {
        std::lock_guard<std::mutex> lock(balanceMutex);
        balance += 500;
    }
}

void addInterest(int months) {
    for (int i = 0; i < months; i++) {
        std::lock_guard<std::mutex> lock(balanceMutex);
        balance += balance / 10;
    }
}

int main() {
    std::thread employer(payWages, 2);
    std::thread bank(addInterest, 2);
    employer.join();
    bank.join();
    std::cout << "Balance after two months: " << balance << std::endl;
    return 0;
}
