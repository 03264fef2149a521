# A radio with six powers beside a fading link. crmac learns what each power does to the primary.
channels:
  - rayleigh: {snr_db: 20, needs_db: 8, inr_db: 20, doppler_hz: 10, slot_ms: 1}  # inr_db is at full power
objective:
  keep: 0.9
  recovery: 0    # this primary does not react to a loss
learning: {}     # leave this out, and crmac is told the channel
radio:
  powers:        # each worth is log(1 + SNR x power) / log(1 + SNR), for the secondary's own SNR of 20 dB
    - {db: 0, worth: 1}
    - {db: -5, worth: 0.755}
    - {db: -10, worth: 0.52}
    - {db: -15, worth: 0.309}
    - {db: -20, worth: 0.15}
    - {db: -25, worth: 0.06}
