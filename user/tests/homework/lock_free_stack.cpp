// Exercise: eight threads push on a lock-free stack while main takes the nodes off.
// expect: nothing
// oracle: both are silent
#include <atomic>
#include <chrono>
#include <iostream>
#include <set>
#include <string>
#include <thread>
#include <vector>

struct Node
{
    std::string text;
    Node *next;
};

std::atomic<Node *> head{nullptr};

void push(int id)
{
    Node *node = new Node{"greetings from thread " + std::to_string(id), head.load()};
    while (!head.compare_exchange_weak(node->next, node))
        ;
}

int main()
{
    const size_t N = 8;
    std::vector<std::thread> threads;
    for (size_t i = 0; i < N; i++)
        threads.push_back(std::thread(push, i));

    std::set<std::string> received;
    while (received.size() < N) {
        Node *node = head.exchange(nullptr);
        if (node == nullptr)
            std::this_thread::sleep_for(std::chrono::milliseconds(1));
        while (node != nullptr) {
            Node *next = node->next;
            received.insert(node->text);
            delete node;
            node = next;
        }
    }
    for (auto &t : threads)
        t.join();
    for (const auto &text : received)
        std::cout << text << std::endl;
    return 0;
}
