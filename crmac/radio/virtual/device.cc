// The SoapySDR driver `crmac`. Its arguments are `node`, its place on the air, and `like`: lime, bladerf or pluto.
//
// It runs only at the air's rate. Like a LimeSDR, it takes a time for each packet, drops a late one, and loses samples
// without a word. Like a bladeRF, it takes a time for a burst's start, and announces a loss. Like a Pluto, it knows no time.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>
#include <deque>
#include <random>
#include <thread>
#include <vector>

#include "air.h"

namespace {

constexpr double PACKET = 0.002;     // seconds
constexpr double BUFFERS = 0.032;    // seconds that the receiver holds, as a bladeRF's does at 1 MS/s
constexpr double QUEUE = 0.04;       // seconds of untimed samples that the transmitter takes ahead
constexpr double LIME_ERROR = 3e-6;  // of the rate that it reads back, which its time stamps do not share
constexpr size_t NOISE = 1 << 18;    // samples, drawn once
constexpr auto POLL = std::chrono::microseconds(300);

class Virtual : public SoapySDR::Device {
  public:
    explicit Virtual(const SoapySDR::Kwargs& args)
        : air(getenv("CRMAC_AIR") ? getenv("CRMAC_AIR") : ""),
          number(std::clamp(std::stoi(args.at("node")), 0, NODES - 1)),
          node(air->nodes[number]),
          like(args.at("like")),
          luck(number) {
        std::normal_distribution<float> normal(0, std::sqrt(0.5));
        for (Sample& each : noise) each = {normal(luck), normal(luck)};
    }

    std::string getDriverKey() const override { return "crmac"; }
    std::string getHardwareKey() const override { return like; }
    size_t getNumChannels(int) const override { return 1; }

    std::vector<std::string> listAntennas(int side, size_t) const override {
        if (side == SOAPY_SDR_RX) return {"LNAL", "LNAH"};
        return {"BAND1", "BAND2"};
    }
    void setAntenna(int side, size_t, const std::string& name) override { antennas[side] = name; }
    std::string getAntenna(int side, size_t) const override { return antennas[side]; }

    bool hasGainMode(int side, size_t) const override { return side == SOAPY_SDR_RX; }
    void setGainMode(int, size_t, bool automatic) override { has_own_gain = automatic; }
    SoapySDR::Range getGainRange(int, size_t) const override { return {-20, 66}; }
    void setGain(int side, size_t, double db) override { gains[side] = db; }
    double getGain(int side, size_t) const override { return side == SOAPY_SDR_RX && has_own_gain ? 56 : gains[side]; }

    SoapySDR::RangeList getFrequencyRange(int, size_t) const override { return {{50e6, 6e9}}; }
    void setFrequency(int side, size_t, double hz, const SoapySDR::Kwargs&) override { frequencies[side] = hz; }
    double getFrequency(int side, size_t) const override { return frequencies[side]; }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{air->rate, air->rate}}; }
    void setSampleRate(int, size_t, double rate) override {
        if (rate != air->rate) throw std::runtime_error("the virtual air runs at " + std::to_string(air->rate));
    }
    double getSampleRate(int, size_t) const override { return air->rate * (like == "lime" ? 1 + LIME_ERROR : 1); }

    SoapySDR::RangeList getBandwidthRange(int, size_t) const override { return {{1.5e6, 56e6}}; }
    void setBandwidth(int, size_t, double hz) override { node.bandwidth = hz; }
    double getBandwidth(int, size_t) const override { return node.bandwidth; }

    bool hasHardwareTime(const std::string&) const override { return like != "pluto"; }
    long long getHardwareTime(const std::string&) const override { return air.now() * crystal() * 1e9; }

    std::vector<std::string> getStreamFormats(int, size_t) const override { return {SOAPY_SDR_CF32}; }
    SoapySDR::Stream* setupStream(int side, const std::string&, const std::vector<size_t>&, const SoapySDR::Kwargs&) override {
        return reinterpret_cast<SoapySDR::Stream*>(&gains[side]);
    }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return PACKET * air->rate; }

    int activateStream(SoapySDR::Stream* stream, int, long long, size_t) override {
        if (node.fault == REFUSE_TO_START) throw std::runtime_error("the virtual device refuses to start");
        if (is_incoming(stream)) next_in = -1;
        return 0;
    }
    int deactivateStream(SoapySDR::Stream* stream, int, long long) override {
        if (is_incoming(stream)) node.read_at = 0;
        return 0;
    }

    int readStream(SoapySDR::Stream* stream, void* const* buffers, size_t most, int& flags, long long& stamp, long timeout_us) override {
        if (node.fault == VANISH) {
            std::this_thread::sleep_for(std::chrono::microseconds(timeout_us));
            return SOAPY_SDR_STREAM_ERROR;
        }
        const bool holds_the_air = node.slack == 0;
        const int64_t arrived = (air.now() - node.latency) * crystal() * air->rate;
        const bool has_overflowed = next_in >= 0 && (node.fault == OVERFLOW || arrived - next_in > BUFFERS * air->rate);
        if (next_in < 0 || (has_overflowed && !holds_the_air)) {
            next_in = arrived + (has_overflowed ? getStreamMTU(stream) : 0);
            node.overflows += has_overflowed;
            if (node.fault == OVERFLOW) node.fault = NONE;
            if (has_overflowed && like != "lime") return SOAPY_SDR_OVERFLOW;
        }
        const int64_t count = holds_the_air ? most : std::min(most, getStreamMTU(stream));
        const int64_t first = std::llround(next_in / crystal());
        node.wanted = (first + count) / air->rate + node.latency;
        const double deadline = computers_time() + timeout_us / 1e6;
        for (node.read_at = computers_time(); air.now() < node.wanted; node.read_at = computers_time()) {
            if (computers_time() > deadline) return SOAPY_SDR_TIMEOUT;
            const std::chrono::duration<double> left((node.wanted - air->now) / air->speed);
            std::this_thread::sleep_for(std::clamp<std::chrono::duration<double>>(left, POLL, 3 * POLL));
        }
        listen(first, static_cast<Sample*>(buffers[0]), count);
        flags = hasHardwareTime("") ? SOAPY_SDR_HAS_TIME : 0;
        stamp = std::llround(next_in * (1e9 / air->rate));
        next_in += count;
        return count;
    }

    int writeStream(SoapySDR::Stream*, const void* const* buffers, size_t count, int& flags, long long stamp, long) override {
        if (node.fault == VANISH) return SOAPY_SDR_STREAM_ERROR;
        const Using one_at_a_time(*this);
        const bool is_timed = flags & SOAPY_SDR_HAS_TIME && hasHardwareTime("");
        while (!is_timed && !in_timed_burst && next_out > (air.now() + QUEUE) * air->rate) std::this_thread::sleep_for(POLL);
        const int64_t earliest = (air.now() + node.latency) * air->rate;
        int64_t first = std::max(next_out, earliest);
        if (is_timed) {
            first = std::llround(stamp / 1e9 / crystal() * air->rate);
            if (std::abs(first - next_out) <= 1) first = next_out;  // the next packet of a burst
        }
        const bool is_dropped = first < earliest || (is_lost && like == "bladerf");
        node.late_packets += is_dropped;
        if (is_dropped && like == "lime") late_stamps.push_back(stamp);
        if (!is_dropped && std::abs(shift(SOAPY_SDR_TX)) < air->rate / 2) {
            air.send(number, first, static_cast<const Sample*>(buffers[0]), count, amplitude(SOAPY_SDR_TX), shift(SOAPY_SDR_TX));
            next_out = first + count;
        }
        const bool goes_on = !(flags & SOAPY_SDR_END_BURST);
        in_timed_burst = goes_on && (is_timed || in_timed_burst);
        is_lost = goes_on && is_dropped;
        return count;
    }

    int readStreamStatus(SoapySDR::Stream*, size_t&, int& flags, long long& stamp, long) override {
        const Using one_at_a_time(*this);
        if (late_stamps.empty()) return SOAPY_SDR_TIMEOUT;
        flags = SOAPY_SDR_HAS_TIME;
        stamp = late_stamps.front();
        late_stamps.pop_front();
        return SOAPY_SDR_TIME_ERROR;
    }

  private:
    // SoapyBladeRF has no lock around its queue of responses. This counts the calls that would have needed one.
    struct Using {
        std::unique_lock<std::mutex> lock;
        explicit Using(Virtual& device) : lock(device.outgoing, std::try_to_lock) {
            if (lock) return;
            device.node.races++;
            lock.lock();
        }
    };

    bool is_incoming(SoapySDR::Stream* stream) const { return static_cast<void*>(stream) == &gains[SOAPY_SDR_RX]; }
    double crystal() const { return 1 + node.ppm / 1e6; }
    double shift(int side) const { return frequencies[side] * crystal() - air->centre; }
    float amplitude(int side) const { return std::pow(10, getGain(side, 0) / 20); }

    void listen(int64_t first, Sample* samples, int64_t count) {
        const size_t start = luck();
        const float level = air->noise, gain = amplitude(SOAPY_SDR_RX);
        for (int64_t at = 0; at < count; at++) samples[at] = noise[(start + at) % NOISE] * level;
        if (std::abs(shift(SOAPY_SDR_RX)) < air->rate / 2) air.receive(number, first, samples, count, -shift(SOAPY_SDR_RX));
        for (int64_t at = 0; at < count; at++) samples[at] = Air::clipped(samples[at] * gain);
    }

    const Air air;
    const int number;
    Node& node;
    const std::string like;
    std::mt19937 luck;
    std::vector<Sample> noise = std::vector<Sample>(NOISE);

    // By side: transmit, and then receive.
    std::string antennas[2] = {"BAND1", "LNAL"};
    double gains[2] = {0, 0};
    double frequencies[2] = {0, 0};
    bool has_own_gain = like == "bladerf";  // a bladeRF 2 starts so

    int64_t next_in = -1;  // by its own clock
    int64_t next_out = 0;  // by the air's
    bool in_timed_burst = false, is_lost = false;
    std::deque<long long> late_stamps;
    std::mutex outgoing;
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs& args) {
    return args.count("node") && args.count("like") ? SoapySDR::KwargsList{args} : SoapySDR::KwargsList{};
}

SoapySDR::Device* make(const SoapySDR::Kwargs& args) { return new Virtual(args); }

const SoapySDR::Registry registry("crmac", &find, &make, SOAPY_SDR_ABI_VERSION);

}  // namespace
