// An LTE downlink to one UE, with a full buffer or a TCP download: fading, HARQ and rate adaptation are ns-3's own.
// A slot is a subframe. It prints the bytes that the UE received in each, and where the secondary transmitted.

#include <ns3/applications-module.h>
#include <ns3/internet-module.h>
#include <ns3/lte-module.h>
#include <ns3/network-module.h>
#include <ns3/point-to-point-module.h>

#include <fstream>
#include <numeric>

#include "radio.h"

using namespace ns3;

namespace {

constexpr int kResourceBlocks = 25, kEarfcn = 100;  // 5 MHz at 2.12 GHz
constexpr int kWarmUpMs = 500;                      // for the UE to attach, and the rate to settle
constexpr double kUeMetres = 2500;                  // a mean SNR near 20 dB, where the rate follows the fading
constexpr double kSecondaryMetres = 100;            // from the UE
constexpr double kSecondaryDbm = 10;                // which arrives 8 dB above the downlink
constexpr double kOwnLinkMetres = 3;                // to its receiver: about 30 dB over the downlink, at an INR of 20
constexpr double kNoiseDbm = -98.5, kNeededDb = -7; // there; the slowest LTE code gets through at that SINR
constexpr int kWireMs = 15, kSegmentBytes = 1400, kBufferBytes = 200'000;
constexpr uint16_t kPort = 5000;

struct Slot : crmac::Burst {
    bool heard = false;
    uint32_t bytes = 0, downloaded = 0;  // of transport blocks, and as the application got them
};

crmac::Settings settings;
std::vector<Slot> slots;
bool tcp = false;

void OnTransportBlock(const PhyReceptionStatParameters block) {
    const int64_t slot = block.m_timestamp - kWarmUpMs;
    if (slot < 0 || slot >= settings.slots) return;
    slots[slot].heard = true;
    slots[slot].bytes += block.m_correctness ? block.m_size : 0;
}

void OnDownload(Ptr<const Packet> packet, const Address&) {
    const int64_t slot = Simulator::Now().GetMilliSeconds() - kWarmUpMs;
    if (slot >= 0 && slot < settings.slots) slots[slot].downloaded += packet->GetSize();
}

// From a server behind the core network, which has as much to send as TCP will take.
void StartDownload(Ptr<PointToPointEpcHelper> core, Ptr<Node> ue, const NetDeviceContainer& ueDevices) {
    const auto server = CreateObject<Node>();
    InternetStackHelper().Install(NodeContainer(server, ue));
    PointToPointHelper wire;
    wire.SetDeviceAttribute("DataRate", StringValue("1Gbps"));
    wire.SetChannelAttribute("Delay", TimeValue(MilliSeconds(kWireMs)));
    const auto ends = Ipv4AddressHelper("1.0.0.0", "255.0.0.0").Assign(wire.Install(core->GetPgwNode(), server));
    const auto address = core->AssignUeIpv4Address(ueDevices).GetAddress(0);
    Ipv4StaticRoutingHelper routes;
    routes.GetStaticRouting(server->GetObject<Ipv4>())->SetDefaultRoute(ends.GetAddress(0), 1);
    routes.GetStaticRouting(ue->GetObject<Ipv4>())->SetDefaultRoute(core->GetUeDefaultGatewayAddress(), 1);
    const auto sink = PacketSinkHelper("ns3::TcpSocketFactory", InetSocketAddress(address, kPort)).Install(ue);
    sink.Get(0)->TraceConnectWithoutContext("Rx", MakeCallback(OnDownload));
    BulkSendHelper source("ns3::TcpSocketFactory", InetSocketAddress(address, kPort));
    source.SetAttribute("SendSize", UintegerValue(kSegmentBytes));
    source.Install(server).Start(MilliSeconds(kWarmUpMs / 5));
}

// HARQ feedback is 4 subframes late. So just before a subframe, the newest known is `lead`, 5 or more, back.
void BeginSlot(int64_t slot, crmac::Daemon* daemon, crmac::Interferer* secondary) {
    if (const int64_t known = slot - settings.lead; known >= 0) {
        const Slot& past = slots[known];
        const std::string ack = !past.heard ? (tcp && !past.sent ? "null,\"idle\":true" : "null") : past.bytes ? "true" : "false";
        static_cast<crmac::Burst&>(slots[slot]) = daemon->Report(known, "\"ack\":" + ack + ",\"size\":" + std::to_string(past.bytes), past.sent);
    }
    secondary->Send(slots[slot]);
    if (slot + 1 < settings.slots) Simulator::Schedule(MilliSeconds(1), BeginSlot, slot + 1, daemon, secondary);
}

}  // namespace

int main(int argc, char** argv) {
    std::string fading;
    double secondaryDbm = kSecondaryDbm;
    CommandLine line;
    settings.AddTo(line);
    line.AddValue("fading", "a trace of 10,000 ms for each resource block, in dB", fading);
    line.AddValue("tcp", "a TCP download in place of the full buffer", tcp);
    line.AddValue("power", "the secondary's, in dBm", secondaryDbm);
    line.Parse(argc, argv);
    if (!std::ifstream(fading)) crmac::Fail("cannot read the fading trace");  // ns-3 would go on with garbage
    if (settings.lead < 5) crmac::Fail("LTE needs a lead of 5 or more");
    RngSeedManager::SetRun(settings.seed);
    slots.resize(settings.slots);

    Config::SetDefault("ns3::LteUePhy::EnableRlfDetection", BooleanValue(false));  // there is no other cell to go to
    Config::SetDefault("ns3::LteRlcUm::MaxTxBufferSize", UintegerValue(kBufferBytes));
    Config::SetDefault("ns3::TcpSocket::SegmentSize", UintegerValue(kSegmentBytes));
    Config::SetDefault("ns3::TcpSocketBase::Sack", BooleanValue(false));  // so a burst of losses ends in a time-out
    // A real eNB sends a block again when it gets no feedback. ns-3's does not, so a lost assignment would defeat HARQ.
    if (tcp) Config::SetDefault("ns3::LteSpectrumPhy::CtrlErrorModelEnabled", BooleanValue(false));
    auto lte = CreateObject<LteHelper>();
    const auto core = tcp ? CreateObject<PointToPointEpcHelper>() : nullptr;
    if (tcp) lte->SetEpcHelper(core);  // whose bearers use RLC UM
    lte->SetEnbDeviceAttribute("DlBandwidth", UintegerValue(kResourceBlocks));
    lte->SetEnbDeviceAttribute("DlEarfcn", UintegerValue(kEarfcn));
    lte->SetFadingModel("ns3::TraceFadingLossModel");
    lte->SetFadingModelAttribute("TraceFilename", StringValue(fading));
    lte->SetFadingModelAttribute("RbNum", UintegerValue(kResourceBlocks));
    NodeContainer enb(1), ue(1);
    enb.Get(0)->AggregateObject(crmac::PlaceAt(0, 0));
    ue.Get(0)->AggregateObject(crmac::PlaceAt(kUeMetres, 0));
    const auto enbDevices = lte->InstallEnbDevice(enb), ueDevices = lte->InstallUeDevice(ue);
    if (tcp) StartDownload(core, ue.Get(0), ueDevices);
    lte->Attach(ueDevices, enbDevices.Get(0));
    if (!tcp) lte->ActivateDataRadioBearer(ueDevices, EpsBearer(EpsBearer::NGBR_VIDEO_TCP_DEFAULT));
    const auto receiver = ueDevices.Get(0)->GetObject<LteUeNetDevice>()->GetPhy()->GetDlSpectrumPhy();
    receiver->TraceConnectWithoutContext("DlPhyReception", MakeCallback(OnTransportBlock));

    std::vector<int> band(kResourceBlocks);
    std::iota(band.begin(), band.end(), 0);
    crmac::Interferer secondary(
        lte->GetDownlinkSpectrumChannel(),
        LteSpectrumValueHelper::CreateTxPowerSpectralDensity(kEarfcn, kResourceBlocks, secondaryDbm, band),
        crmac::PlaceAt(kUeMetres, kSecondaryMetres), MilliSeconds(1));
    if (settings.receiver)
        secondary.AddReceiver(crmac::PlaceAt(kUeMetres, kSecondaryMetres + kOwnLinkMetres), kNoiseDbm, kNeededDb);
    crmac::Daemon daemon(settings);
    Simulator::Schedule(MilliSeconds(kWarmUpMs), BeginSlot, 0, &daemon, &secondary);
    Simulator::Stop(MilliSeconds(kWarmUpMs + settings.slots + 1));
    Simulator::Run();

    std::cout << '{';
    crmac::PrintColumn("delivered", slots, settings, tcp ? &Slot::downloaded : &Slot::bytes, ",");
    crmac::PrintBursts(slots, settings);
    std::_Exit(0);
}
