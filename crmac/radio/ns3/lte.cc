// An LTE downlink to one UE with a full buffer: fading, HARQ and rate adaptation are all ns-3's own.
// A slot is a subframe. It prints the bytes that the UE decoded in each, and where the secondary transmitted.

#include <ns3/lte-module.h>
#include <ns3/network-module.h>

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

struct Slot {
    bool heard = false, sent = false;
    uint32_t bytes = 0;
};

crmac::Settings settings;
std::vector<Slot> slots;

void OnTransportBlock(const PhyReceptionStatParameters block) {
    const int64_t slot = block.m_timestamp - kWarmUpMs;
    if (slot < 0 || slot >= settings.slots) return;
    slots[slot].heard = true;
    slots[slot].bytes += block.m_correctness ? block.m_size : 0;
}

// HARQ feedback is 4 subframes late. So just before a subframe, the newest known is `lead`, 5 or more, back.
void BeginSlot(int64_t slot, crmac::Daemon* daemon, crmac::Interferer* secondary) {
    if (const int64_t known = slot - settings.lead; known >= 0) {
        const Slot& past = slots[known];
        const std::string ack = !past.heard ? "null" : past.bytes ? "true" : "false";
        slots[slot].sent = daemon->Report(known, "\"ack\":" + ack + ",\"size\":" + std::to_string(past.bytes), past.sent);
    }
    if (slots[slot].sent) secondary->SendOneSlot();
    if (slot + 1 < settings.slots) Simulator::Schedule(MilliSeconds(1), BeginSlot, slot + 1, daemon, secondary);
}

}  // namespace

int main(int argc, char** argv) {
    std::string fading;
    CommandLine line;
    settings.AddTo(line);
    line.AddValue("fading", "a trace of 10,000 ms for each resource block, in dB", fading);
    line.Parse(argc, argv);
    if (!std::ifstream(fading)) crmac::Fail("cannot read the fading trace");  // ns-3 would go on with garbage
    if (settings.lead < 5) crmac::Fail("LTE needs a lead of 5 or more");
    RngSeedManager::SetRun(settings.seed);
    slots.resize(settings.slots);

    Config::SetDefault("ns3::LteUePhy::EnableRlfDetection", BooleanValue(false));  // there is no other cell to go to
    auto lte = CreateObject<LteHelper>();
    lte->SetEnbDeviceAttribute("DlBandwidth", UintegerValue(kResourceBlocks));
    lte->SetEnbDeviceAttribute("DlEarfcn", UintegerValue(kEarfcn));
    lte->SetFadingModel("ns3::TraceFadingLossModel");
    lte->SetFadingModelAttribute("TraceFilename", StringValue(fading));
    lte->SetFadingModelAttribute("RbNum", UintegerValue(kResourceBlocks));
    NodeContainer enb(1), ue(1);
    enb.Get(0)->AggregateObject(crmac::PlaceAt(0, 0));
    ue.Get(0)->AggregateObject(crmac::PlaceAt(kUeMetres, 0));
    const auto enbDevices = lte->InstallEnbDevice(enb), ueDevices = lte->InstallUeDevice(ue);
    lte->Attach(ueDevices, enbDevices.Get(0));
    lte->ActivateDataRadioBearer(ueDevices, EpsBearer(EpsBearer::NGBR_VIDEO_TCP_DEFAULT));
    const auto receiver = ueDevices.Get(0)->GetObject<LteUeNetDevice>()->GetPhy()->GetDlSpectrumPhy();
    receiver->TraceConnectWithoutContext("DlPhyReception", MakeCallback(OnTransportBlock));

    std::vector<int> band(kResourceBlocks);
    std::iota(band.begin(), band.end(), 0);
    crmac::Interferer secondary(
        lte->GetDownlinkSpectrumChannel(),
        LteSpectrumValueHelper::CreateTxPowerSpectralDensity(kEarfcn, kResourceBlocks, kSecondaryDbm, band),
        crmac::PlaceAt(kUeMetres, kSecondaryMetres), MilliSeconds(1));
    crmac::Daemon daemon(settings);
    Simulator::Schedule(MilliSeconds(kWarmUpMs), BeginSlot, 0, &daemon, &secondary);
    Simulator::Stop(MilliSeconds(kWarmUpMs + settings.slots + 1));
    Simulator::Run();

    std::cout << '{';
    crmac::PrintColumn("delivered", slots, settings, &Slot::bytes, ",");
    crmac::PrintColumn("sent", slots, settings, &Slot::sent, "}\n");
    std::_Exit(0);
}
