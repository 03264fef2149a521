// The air that virtual SDRs share: a mapped file. air.py makes it, and has the same layout.
#pragma once

#include <fcntl.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <complex>
#include <cstdint>
#include <mutex>
#include <stdexcept>
#include <string>

using Sample = std::complex<float>;

constexpr int NODES = 12;
constexpr int64_t BURSTS = 256;    // of each node that are remembered
constexpr int64_t RING = 1 << 21;  // samples of each node's transmissions
constexpr double GONE = 1.0;       // seconds without a read, after which the clock waits for a node no longer

enum Fault : int64_t { NONE, OVERFLOW, REFUSE_TO_START, VANISH };

struct Node {
    // Set from outside.
    double ppm;       // by which its crystal is fast
    double latency;   // seconds from the antenna to the computer, and as many back
    double slack;     // seconds that the air may run ahead of what it has asked to read
    int64_t fault;
    // For tests to read.
    int64_t overflows, late_packets, races;
    double bandwidth;

    double wanted;    // the air's time up to which it has asked to read
    double read_at;   // the computer's time then
    std::atomic<int64_t> bursts;
    int64_t spans[BURSTS][2];  // the first sample of each, and the one after its last
};

struct Shared {
    double now;    // seconds. The flowgraphs' gates read it too
    double moved;  // the computer's time when it last did
    double speed;  // the most seconds of air for one of the computer's
    double rate, centre, noise;
    double gains[NODES][NODES];  // of the amplitude, by sender and receiver
    Node nodes[NODES];
    Sample rings[NODES][RING];
};

inline double computers_time() {
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

class Air {
  public:
    explicit Air(const std::string& path) : file(open(path.c_str(), O_RDWR | O_CLOEXEC)) {
        void* mapped = mmap(nullptr, sizeof(Shared), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
        if (mapped == MAP_FAILED || lseek(file, 0, SEEK_END) != sizeof(Shared))
            throw std::runtime_error("CRMAC_AIR names no virtual air; `crmac up --virtual` makes one");
        shared = static_cast<Shared*>(mapped);
    }

    ~Air() {
        munmap(shared, sizeof(Shared));
        close(file);
    }

    Shared* operator->() const { return shared; }

    // Whoever looks at the clock moves it on, but never beyond what the slowest reader can take.
    double now() const {
        std::lock_guard<std::mutex> among_threads(mutex);
        flock(file, LOCK_EX);
        const double real = computers_time();
        double next = shared->now + (real - shared->moved) * shared->speed;
        for (const Node& node : shared->nodes)
            if (real < node.read_at + GONE) next = std::min(next, node.wanted + node.slack);
        shared->now = next = std::max(next, shared->now);
        shared->moved = real;
        flock(file, LOCK_UN);
        return next;
    }

    void send(int sender, int64_t first, const Sample* samples, int64_t count, float gain, double shift_hz) const {
        Node& node = shared->nodes[sender];
        Turning turning(shift_hz / shared->rate, first);
        for (int64_t at = 0; at < count; at++)
            shared->rings[sender][(first + at) % RING] = clipped(samples[at]) * gain * turning.next();
        const int64_t bursts = node.bursts;
        if (bursts && node.spans[(bursts - 1) % BURSTS][1] == first) {
            node.spans[(bursts - 1) % BURSTS][1] = first + count;
            return;
        }
        node.spans[bursts % BURSTS][0] = first;
        node.spans[bursts % BURSTS][1] = first + count;
        node.bursts = bursts + 1;
    }

    // Adds what every node sent, the receiver itself among them.
    void receive(int receiver, int64_t first, Sample* samples, int64_t count, double shift_hz) const {
        for (int sender = 0; sender < NODES; sender++) {
            const Node& node = shared->nodes[sender];
            const float gain = shared->gains[sender][receiver];
            const int64_t bursts = node.bursts;
            for (int64_t burst = std::max<int64_t>(bursts - BURSTS, 0); burst < bursts; burst++) {
                const int64_t from = std::max(node.spans[burst % BURSTS][0], first);
                const int64_t until = std::min(node.spans[burst % BURSTS][1], first + count);
                if (from >= until) continue;
                Turning turning(shift_hz / shared->rate, from);
                for (int64_t at = from; at < until; at++)
                    samples[at - first] += shared->rings[sender][at % RING] * gain * turning.next();
            }
        }
    }

    static Sample clipped(Sample sample) {
        return {std::clamp(sample.real(), -1.0f, 1.0f), std::clamp(sample.imag(), -1.0f, 1.0f)};
    }

  private:
    class Turning {
      public:
        Turning(double turns, int64_t first)
            : step(std::polar(1.0, 2 * M_PI * turns)), phase(std::polar(1.0, 2 * M_PI * std::fmod(turns * first, 1))) {}
        Sample next() { return Sample(phase *= step); }

      private:
        std::complex<double> step, phase;
    };

    int file;
    Shared* shared;
    mutable std::mutex mutex;
};
