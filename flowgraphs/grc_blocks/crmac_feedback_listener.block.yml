id: crmac_feedback_listener
label: Feedback Listener
category: '[crmac]'

parameters:
- {id: waveform, label: Waveform, dtype: string, default: bench}
- {id: samp_rate, label: Sample Rate, dtype: real, default: samp_rate}
- {id: slot_seconds, label: Slot Length (s), dtype: real, default: '0.04'}
- {id: frequencies, label: Frequencies (Hz), dtype: real_vector, default: '[freq]'}
- {id: link, label: Link, dtype: string, default: ''}
- {id: pan, label: PAN, dtype: string, default: ''}
- {id: batch_seconds, label: Batch (s), dtype: real, default: '0', hide: part}

inputs:
- {domain: stream, dtype: complex}

outputs:
- {domain: message, id: slots, optional: true}
- {domain: message, id: lock, optional: true}

templates:
  imports: import arq_blocks
  make: |-
    arq_blocks.FeedbackListener(
        waveform=${waveform},
        samp_rate=${samp_rate},
        slot_seconds=${slot_seconds},
        frequencies=${frequencies},
        link=${link},
        pan=${pan},
        batch_seconds=${batch_seconds},
    )

documentation: |-
  A sniffer and the Slot Clock, for the waveform bench or wpan (802.15.4). Connect both outputs to the Transmit Gate.

  Tune the source a quarter of the rate below a bench channel, and right on an 802.15.4 one.

  On hardware, a Batch of 0.004 s of samples saves much CPU time, and delays what is heard by up to as much.

file_format: 1
