// An 802.15.4 link that hands its MAC a packet in some slots of a slotframe. CSMA-CA, ACKs and retries are ns-3's own.
// It prints the packets that the receiver got in each slot, where the sender was on the air, and where the secondary was.

#include <ns3/lr-wpan-module.h>
#include <ns3/network-module.h>
#include <ns3/propagation-module.h>
#include <ns3/single-model-spectrum-channel.h>

#include <set>
#include <sstream>

#include "radio.h"

namespace ns3::lrwpan {}  // where the module lives from 3.42 on
using namespace ns3;
using namespace ns3::lrwpan;

namespace {

constexpr int kSlotUs = 10000, kFrameAtUs = 2120;  // as in TSCH
constexpr int kChannel = 11, kPayloadBytes = 30;
constexpr int kSuccess = 0;              // the standard's code, whose name changed in 3.41
constexpr double kLinkMetres = 45;       // with Rayleigh fading, about one attempt in five is lost
constexpr double kSecondaryMetres = 10;  // from the receiver, so that a collision is fatal
constexpr double kOwnLinkMetres = 20, kNoiseDbm = -106, kNeededDb = 0;  // at the secondary's receiver: 20 dB to spare

struct Slot : crmac::Burst {
    bool busy = false, acked = false;
    uint32_t received = 0;
};

crmac::Settings settings;
std::vector<Slot> slots;
std::set<int64_t> cells;
int64_t period = 101, lastReceived = -1;
double load = 1;

Slot& Present() {
    return slots[std::min<int64_t>(Simulator::Now().GetMicroSeconds() / kSlotUs, settings.slots)];
}

void OnAir(Ptr<const Packet>) { Present().busy = true; }

void OnConfirm(McpsDataConfirmParams result) { Present().acked |= static_cast<int>(result.m_status) == kSuccess; }

// A packet whose ACK was lost arrives again, and counts once.
void OnReceive(McpsDataIndicationParams, Ptr<Packet> packet) {
    int64_t number;
    packet->CopyData(reinterpret_cast<uint8_t*>(&number), sizeof number);
    Present().received += number != lastReceived;
    lastReceived = number;
}

void Send(Ptr<LrWpanMac> mac, int64_t number) {
    McpsDataRequestParams request;
    request.m_dstAddr = Mac16Address("00:02");
    request.m_txOptions = TX_OPTION_ACK;
    auto packet = Create<Packet>(reinterpret_cast<uint8_t*>(&number), sizeof number);
    packet->AddPaddingAtEnd(kPayloadBytes - sizeof number);
    mac->McpsDataRequest(request, packet);
}

// As a sniffer would have it: while the secondary transmits, it hears an ACK or nothing.
std::string Feedback(const Slot& slot) {
    if (slot.acked) return "\"ack\":true";
    if (slot.sent) return "\"ack\":null";
    return slot.busy ? "\"ack\":false" : "\"ack\":null,\"idle\":true";
}

void BeginSlot(int64_t slot, Ptr<LrWpanMac> mac, Ptr<UniformRandomVariable> traffic, crmac::Daemon* daemon,
               crmac::Interferer* secondary) {
    if (const int64_t known = slot - settings.lead; known >= 0)
        static_cast<crmac::Burst&>(slots[slot]) = daemon->Report(known, Feedback(slots[known]), slots[known].sent);
    secondary->Send(slots[slot]);
    if (cells.count(slot % period) && traffic->GetValue() < load)
        Simulator::Schedule(MicroSeconds(kFrameAtUs), Send, mac, slot);
    if (slot + 1 < settings.slots)
        Simulator::Schedule(MicroSeconds(kSlotUs), BeginSlot, slot + 1, mac, traffic, daemon, secondary);
}

Ptr<LrWpanNetDevice> AddDevice(Ptr<SpectrumChannel> channel, const char* address, double x) {
    auto device = CreateObject<LrWpanNetDevice>();
    device->SetAddress(Mac16Address(address));
    device->SetChannel(channel);
    CreateObject<Node>()->AddDevice(device);
    device->GetPhy()->SetMobility(crmac::PlaceAt(x, 0));
    return device;
}

}  // namespace

int main(int argc, char** argv) {
    std::string active;
    CommandLine line;
    settings.AddTo(line);
    line.AddValue("period", "of the slotframe", period);
    line.AddValue("active", "the cells that are used, with commas between", active);
    line.AddValue("load", "the chance that such a cell has a packet", load);
    line.Parse(argc, argv);
    std::istringstream list(active);
    for (std::string cell; std::getline(list, cell, ',');) cells.insert(std::stoll(cell));
    RngSeedManager::SetRun(settings.seed);
    slots.resize(settings.slots + 1);

    auto channel = CreateObject<SingleModelSpectrumChannel>();
    auto distance = CreateObject<LogDistancePropagationLossModel>();
    auto fading = CreateObjectWithAttributes<NakagamiPropagationLossModel>("m0", DoubleValue(1));
    distance->SetNext(fading);
    channel->AddPropagationLossModel(distance);
    channel->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());
    const auto sender = AddDevice(channel, "00:01", 0), receiver = AddDevice(channel, "00:02", kLinkMetres);
    sender->GetPhy()->TraceConnectWithoutContext("PhyTxBegin", MakeCallback(OnAir));
    sender->GetMac()->SetMcpsDataConfirmCallback(MakeCallback(OnConfirm));
    receiver->GetMac()->SetMcpsDataIndicationCallback(MakeCallback(OnReceive));

    crmac::Interferer secondary(channel, LrWpanSpectrumValueHelper().CreateTxPowerSpectralDensity(0, kChannel),
                                crmac::PlaceAt(kLinkMetres, kSecondaryMetres), MicroSeconds(kSlotUs));
    if (settings.receiver)
        secondary.AddReceiver(crmac::PlaceAt(kLinkMetres, kSecondaryMetres + kOwnLinkMetres), kNoiseDbm, kNeededDb);
    crmac::Daemon daemon(settings);
    Simulator::ScheduleNow(BeginSlot, 0, sender->GetMac(), CreateObject<UniformRandomVariable>(), &daemon, &secondary);
    Simulator::Stop(MicroSeconds(kSlotUs * settings.slots));
    Simulator::Run();

    std::cout << '{';
    crmac::PrintColumn("delivered", slots, settings, &Slot::received, ",");
    crmac::PrintColumn("busy", slots, settings, &Slot::busy, ",");
    crmac::PrintBursts(slots, settings);
    std::_Exit(0);
}
