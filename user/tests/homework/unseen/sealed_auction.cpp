// The highest bid should win. Getter and setter each lock, but a bid can land between the two.
// expect: result
// oracle: TSan and ASan reported nothing in 10 runs each; all 20 printed the same winner.
#include <iostream>
#include <mutex>
#include <string>
#include <thread>
#include <vector>
using namespace std;

class Auction {
    mutex m;
    int highest = 0;
    string leader = "nobody";

public:
    int getHighest() {
        lock_guard<mutex> guard(m);
        return highest;
    }
    string getLeader() {
        lock_guard<mutex> guard(m);
        return leader;
    }
    void setHighest(const string &name, int amount) {
        lock_guard<mutex> guard(m);
        highest = amount;
        leader = name;
    }
};

void bidder(Auction &auction, string name, int amount) {
    if (amount > auction.getHighest()) {
        auction.setHighest(name, amount);
    }
}

int main() {
    Auction auction;
    vector<string> names = {"Ann", "Bilal", "Chen"};
    vector<int> bids = {120, 180, 150};
    vector<thread> threads;
    for (size_t i = 0; i < names.size(); i++)
        threads.push_back(thread(bidder, ref(auction), names[i], bids[i]));
    for (thread &t : threads) t.join();
    cout << "Sold to " << auction.getLeader() << " for " << auction.getHighest() << endl;
    return 0;
}
