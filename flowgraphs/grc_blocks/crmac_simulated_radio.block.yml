id: crmac_simulated_radio
label: Simulated Radio
category: '[crmac]'
flags:
- python
- throttle

parameters:
- {id: samp_rate, label: Sample Rate, dtype: real, default: samp_rate}
- {id: slot_seconds, label: Slot Length (s), dtype: real, default: '0.01'}
- {id: frequencies, label: Frequencies (Hz), dtype: real_vector, default: '[freq]'}
- {id: centre, label: Receiver Centre (Hz), dtype: real, default: freq - samp_rate / 4}
- {id: chains, label: 'Chains (P_EE, P_NE)', dtype: raw, default: '[(0.99, 0.01)]'}
- {id: snr_db, label: SNR (dB), dtype: real, default: '20'}
- {id: fade_db, label: Fade (dB), dtype: real, default: '-40'}
- {id: interference_db, label: Interference (dB), dtype: real, default: '3'}
- {id: miss, label: Feedback Missed, dtype: real, default: '0'}
- {id: offset_hz, label: Frequency Error (Hz), dtype: real, default: '1500'}
- {id: clock_ppm, label: Clock Error (ppm), dtype: real, default: '20'}
- {id: seed, label: Seed, dtype: int, default: '0'}
- {id: watched, label: Watched, dtype: bool, default: 'False'}

inputs:
- {domain: stream, dtype: complex}
- {domain: message, id: settled}

outputs:
- {domain: stream, dtype: complex, multiplicity: '${ 2 if watched else 1 }'}
- {domain: message, id: async_msgs, optional: true}
- {domain: message, id: delivered, optional: true}

templates:
  imports: import arq_blocks
  make: |-
    arq_blocks.SimulatedRadio(
        samp_rate=${samp_rate},
        slot_seconds=${slot_seconds},
        frequencies=${frequencies},
        centre=${centre},
        chains=${chains},
        snr_db=${snr_db},
        fade_db=${fade_db},
        interference_db=${interference_db},
        miss=${miss},
        offset_hz=${offset_hz},
        clock_ppm=${clock_ppm},
        seed=${seed},
        watched=${watched},
    )

documentation: |-
  Stands in for a UHD sink and source: timed bursts in, received samples out. Behind it are a primary pair on each
  frequency, fading, noise, interference, and the secondary's receiver.

  It waits for the gate's `settled`, and so runs in lock-step with the daemon.
  Watched: a second output gives what the primary's receiver hears.

file_format: 1
