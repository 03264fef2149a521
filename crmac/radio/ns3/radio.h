// What the ns-3 primaries share: their flags, the wire protocol in lock-step, and the secondary's two ends.
#pragma once

#include <ns3/core-module.h>
#include <ns3/mobility-module.h>
#include <ns3/spectrum-channel.h>
#include <ns3/spectrum-phy.h>
#include <ns3/spectrum-signal-parameters.h>
#include <ns3/waveform-generator.h>
#include <zmq.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <iostream>
#include <string>

namespace crmac {

constexpr int kResendMs = 100;  // ZeroMQ drops what is published before a subscriber has joined

struct Burst {
    bool sent = false, arrived = false;
    double db = 0;  // from the fullest power
};

struct Settings {
    std::string feedback, decisions;  // without endpoints, the primary runs alone
    int64_t slots = 10000, skip = 0, lead = 1;
    uint32_t seed = 0, wait = 300;
    bool receiver = false;

    void AddTo(ns3::CommandLine& line) {
        line.AddValue("feedback", "the endpoint to bind", feedback);
        line.AddValue("decisions", "the daemon's endpoint, which must speak JSON", decisions);
        line.AddValue("slots", "how many to run", slots);
        line.AddValue("skip", "slots at the start that the totals leave out", skip);
        line.AddValue("lead", "as in the daemon's scenario", lead);
        line.AddValue("seed", "of the random numbers", seed);
        line.AddValue("wait", "seconds to wait for an answer", wait);
        line.AddValue("receiver", "give the secondary a receiver, and print what it gets", receiver);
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

    // Report a slot, with `fields` as JSON members; return what the slot `lead` on is granted.
    Burst Report(int64_t slot, const std::string& fields, bool sent) {
        if (!m_out) return {};
        const std::string message =
            "{\"slot\":" + std::to_string(slot) + "," + fields + ",\"tx\":" + (sent ? "true}" : "false}");
        const std::string wanted = "\"slot\": " + std::to_string(slot + m_settings.lead) + "}";
        for (uint64_t waited = 0; waited <= 1000ULL * m_settings.wait; waited += kResendMs) {
            zmq_send(m_out, message.data(), message.size(), 0);
            char bytes[256];
            for (int size; (size = zmq_recv(m_in, bytes, sizeof bytes, 0)) >= 0;) {
                const std::string answer(bytes, std::min<size_t>(size, sizeof bytes));
                if (answer.find(wanted) != std::string::npos) return Granted(answer);
            }
        }
        Fail("no daemon answers in JSON with this lead at " + m_settings.decisions);
    }

private:
    // A power that is no number, or is above 0, means silence.
    static Burst Granted(const std::string& answer) {
        const std::string key = "\"power_db\": ";
        Burst burst;
        burst.sent = answer.find("\"transmit\": true") != std::string::npos;
        if (const size_t at = answer.find(key); at != std::string::npos) {
            const char* number = answer.c_str() + at + key.size();
            char* end;
            const double db = std::strtod(number, &end);
            burst.sent = burst.sent && end != number && std::isfinite(db) && db <= 0;
            burst.db = burst.sent ? db : 0;
        }
        return burst;
    }

    const Settings& m_settings;
    void* m_out = nullptr;
    void* m_in = nullptr;
};

// Notes how strong the secondary's burst arrives, and the strongest other signal meanwhile.
class Receiver : public ns3::SpectrumPhy {
public:
    Receiver(ns3::Ptr<ns3::SpectrumPhy> sender, ns3::Ptr<const ns3::SpectrumModel> band, ns3::Ptr<ns3::MobilityModel> place)
        : m_sender(sender), m_band(band), m_place(place) {}

    void StartRx(ns3::Ptr<ns3::SpectrumSignalParameters> signal) override {
        const double watts = ns3::Integral(*signal->psd);
        if (signal->txPhy == m_sender) {
            m_wanted = watts;
            m_interference = ns3::Simulator::Now() < m_otherEnds ? m_other : 0;
            return;
        }
        m_other = watts;
        m_otherEnds = ns3::Simulator::Now() + signal->duration;
        m_interference = std::max(m_interference, watts);
    }

    double SinrDb(double noiseWatts) const { return 10 * std::log10(m_wanted / (noiseWatts + m_interference)); }

    void SetDevice(ns3::Ptr<ns3::NetDevice>) override {}
    void SetMobility(ns3::Ptr<ns3::MobilityModel>) override {}
    void SetChannel(ns3::Ptr<ns3::SpectrumChannel>) override {}
    ns3::Ptr<ns3::NetDevice> GetDevice() const override { return nullptr; }
    ns3::Ptr<ns3::MobilityModel> GetMobility() const override { return m_place; }
    ns3::Ptr<const ns3::SpectrumModel> GetRxSpectrumModel() const override { return m_band; }
    ns3::Ptr<ns3::Object> GetAntenna() const override { return nullptr; }

private:
    ns3::Ptr<ns3::SpectrumPhy> m_sender;
    ns3::Ptr<const ns3::SpectrumModel> m_band;
    ns3::Ptr<ns3::MobilityModel> m_place;
    double m_wanted = 0, m_interference = 0, m_other = 0;
    ns3::Time m_otherEnds;
};

// The secondary: noise on the primary's own spectrum channel, for all but the very end of a slot.
class Interferer {
public:
    Interferer(ns3::Ptr<ns3::SpectrumChannel> channel, ns3::Ptr<ns3::SpectrumValue> density,
               ns3::Ptr<ns3::MobilityModel> place, ns3::Time slot)
        : m_generator(ns3::CreateObject<ns3::WaveformGenerator>()), m_channel(channel), m_density(density), m_slot(slot) {
        m_generator->SetChannel(channel);
        m_generator->SetMobility(place);
        m_generator->SetPeriod(slot);
        m_generator->SetDutyCycle(kDuty);
    }

    void AddReceiver(ns3::Ptr<ns3::MobilityModel> place, double noiseDbm, double neededDb) {
        m_receiver = ns3::CreateObject<Receiver>(m_generator, m_density->GetSpectrumModel(), place);
        m_channel->AddRx(m_receiver);
        m_noiseWatts = std::pow(10, noiseDbm / 10 - 3);
        m_neededDb = neededDb;
    }

    void Send(Burst& burst) {
        if (!burst.sent) return;
        m_generator->SetTxPowerSpectralDensity(ns3::Create<ns3::SpectrumValue>(*m_density * std::pow(10, burst.db / 10)));
        m_generator->Start();
        ns3::Simulator::Schedule(m_slot / 2, &ns3::WaveformGenerator::Stop, m_generator);
        if (m_receiver) ns3::Simulator::Schedule(m_slot * kDuty, &Interferer::Judge, this, &burst);
    }

private:
    static constexpr double kDuty = 0.99;

    void Judge(Burst* burst) { burst->arrived = m_receiver->SinrDb(m_noiseWatts) >= m_neededDb; }

    ns3::Ptr<ns3::WaveformGenerator> m_generator;
    ns3::Ptr<ns3::SpectrumChannel> m_channel;
    ns3::Ptr<ns3::SpectrumValue> m_density;
    ns3::Ptr<Receiver> m_receiver;
    ns3::Time m_slot;
    double m_noiseWatts = 0, m_neededDb = 0;
};

// A JSON member with a number for each slot after the skipped ones.
template <class Slots, class Field>
void PrintColumn(const char* name, const Slots& slots, const Settings& settings, Field field, const char* end) {
    std::cout << '"' << name << "\":[";
    for (int64_t slot = settings.skip; slot < settings.slots; ++slot)
        std::cout << (slot > settings.skip ? "," : "") << slots[slot].*field;
    std::cout << ']' << end << std::flush;
}

// The last members. A slot's type derives from Burst.
template <class Slots>
void PrintBursts(const Slots& slots, const Settings& settings) {
    if (settings.receiver) {
        PrintColumn("db", slots, settings, &Burst::db, ",");
        PrintColumn("arrived", slots, settings, &Burst::arrived, ",");
    }
    PrintColumn("sent", slots, settings, &Burst::sent, "}\n");
}

}  // namespace crmac
