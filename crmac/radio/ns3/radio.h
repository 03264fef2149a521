// What the ns-3 primaries share: their flags, the wire protocol in lock-step, and the secondary's transmitter.
#pragma once

#include <ns3/core-module.h>
#include <ns3/mobility-module.h>
#include <ns3/spectrum-channel.h>
#include <ns3/waveform-generator.h>
#include <zmq.h>

#include <cstdlib>
#include <iostream>
#include <string>

namespace crmac {

constexpr int kResendMs = 100;  // ZeroMQ drops what is published before a subscriber has joined

struct Settings {
    std::string feedback, decisions;  // without endpoints, the primary runs alone
    int64_t slots = 10000, skip = 0, lead = 1;
    uint32_t seed = 0, wait = 300;

    void AddTo(ns3::CommandLine& line) {
        line.AddValue("feedback", "the endpoint to bind", feedback);
        line.AddValue("decisions", "the daemon's endpoint, which must speak JSON", decisions);
        line.AddValue("slots", "how many to run", slots);
        line.AddValue("skip", "slots at the start that the totals leave out", skip);
        line.AddValue("lead", "as in the daemon's scenario", lead);
        line.AddValue("seed", "of the random numbers", seed);
        line.AddValue("wait", "seconds to wait for an answer", wait);
    }
};

[[noreturn]] inline void Fail(const std::string& reason) {
    std::cerr << "crmac: ns-3: " << reason << std::endl;
    std::_Exit(1);
}

inline ns3::Ptr<ns3::MobilityModel> PlaceAt(double x, double y) {
    auto place = ns3::CreateObject<ns3::ConstantPositionMobilityModel>();
    place->SetPosition(ns3::Vector(x, y, 0));
    return place;
}

class Daemon {
public:
    explicit Daemon(const Settings& settings) : m_settings(settings) {
        if (settings.feedback.empty()) return;
        void* context = zmq_ctx_new();
        m_out = zmq_socket(context, ZMQ_PUB);
        m_in = zmq_socket(context, ZMQ_SUB);
        zmq_setsockopt(m_in, ZMQ_SUBSCRIBE, "", 0);
        zmq_setsockopt(m_in, ZMQ_RCVTIMEO, &kResendMs, sizeof kResendMs);
        if (zmq_bind(m_out, settings.feedback.c_str()) || zmq_connect(m_in, settings.decisions.c_str()))
            Fail(std::string("cannot use the endpoints: ") + zmq_strerror(zmq_errno()));
    }

    // Report a slot, with `fields` as JSON members; return whether the slot `lead` on is granted.
    bool Report(int64_t slot, const std::string& fields, bool sent) {
        if (!m_out) return false;
        const std::string message =
            "{\"slot\":" + std::to_string(slot) + "," + fields + ",\"tx\":" + (sent ? "true}" : "false}");
        const std::string wanted = "\"slot\": " + std::to_string(slot + m_settings.lead) + "}";
        for (uint64_t waited = 0; waited <= 1000ULL * m_settings.wait; waited += kResendMs) {
            zmq_send(m_out, message.data(), message.size(), 0);
            char bytes[256];
            for (int size; (size = zmq_recv(m_in, bytes, sizeof bytes, 0)) >= 0;) {
                const std::string answer(bytes, std::min<size_t>(size, sizeof bytes));
                if (answer.find(wanted) != std::string::npos)
                    return answer.find("\"transmit\": true") != std::string::npos;
            }
        }
        Fail("no daemon answers in JSON with this lead at " + m_settings.decisions);
    }

private:
    const Settings& m_settings;
    void* m_out = nullptr;
    void* m_in = nullptr;
};

// The secondary: noise on the primary's own spectrum channel, for all but the very end of a slot.
class Interferer {
public:
    Interferer(ns3::Ptr<ns3::SpectrumChannel> channel, ns3::Ptr<ns3::SpectrumValue> density,
               ns3::Ptr<ns3::MobilityModel> place, ns3::Time slot)
        : m_generator(ns3::CreateObject<ns3::WaveformGenerator>()), m_slot(slot) {
        m_generator->SetChannel(channel);
        m_generator->SetMobility(place);
        m_generator->SetTxPowerSpectralDensity(density);
        m_generator->SetPeriod(slot);
        m_generator->SetDutyCycle(0.99);
    }

    void SendOneSlot() {
        m_generator->Start();
        ns3::Simulator::Schedule(m_slot / 2, &ns3::WaveformGenerator::Stop, m_generator);
    }

private:
    ns3::Ptr<ns3::WaveformGenerator> m_generator;
    ns3::Time m_slot;
};

// A JSON member with a number for each slot after the skipped ones.
template <class Slots, class Field>
void PrintColumn(const char* name, const Slots& slots, const Settings& settings, Field field, const char* end) {
    std::cout << '"' << name << "\":[";
    for (int64_t slot = settings.skip; slot < settings.slots; ++slot)
        std::cout << (slot > settings.skip ? "," : "") << slots[slot].*field;
    std::cout << ']' << end << std::flush;
}

}  // namespace crmac
