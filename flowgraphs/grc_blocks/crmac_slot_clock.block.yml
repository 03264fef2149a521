id: crmac_slot_clock
label: Slot Clock
category: '[crmac]'

parameters:
- {id: samp_rate, label: Sample Rate, dtype: real, default: samp_rate}
- {id: slot_seconds, label: Slot Length (s), dtype: real, default: '0.04'}
- {id: channels, label: Channels, dtype: int, default: '1'}
- {id: feedback_at, label: Feedback At (slots), dtype: real, default: '0.6'}
- {id: window, label: Window (slots), dtype: real, default: '0.1'}
- {id: holdover, label: Holdover (slots), dtype: int, default: '0'}
- id: count_samples
  label: Count Samples
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
- {id: latency, label: Decoder Latency (s), dtype: real, default: '0', hide: '${ "none" if count_samples else "all" }'}
- id: hears_frames
  label: Hears Frames
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']

inputs:
- {domain: stream, dtype: complex, hide: '${ not count_samples }'}
- {domain: message, id: bursts}

outputs:
- {domain: message, id: slots}
- {domain: message, id: lock, optional: true}

templates:
  imports: import arq_blocks
  make: |-
    arq_blocks.SlotClock(
        samp_rate=${samp_rate},
        slot_seconds=${slot_seconds},
        channels=${channels},
        feedback_at=${feedback_at},
        window=${window},
        holdover=${holdover},
        count_samples=${count_samples},
        latency=${latency},
        hears_frames=${hears_frames},
    )

documentation: |-
  Locks to the primary's slots, follows their drift, and reports every slot on `slots`, with a nil `ack` where
  nothing was heard. `lock` tells when lock is won or lost.

  Feedback At: how far into its slot an ACK or NACK begins.
  Window: how far from that a burst may begin.
  Holdover: silent slots after which lock is lost. With 0 it is 500, or more where the traffic is sparse.
  Hears Frames: the decoder reports every packet, so a slot without one is marked `idle`.

  For your own decoder, set Count Samples, connect the stream too, and send {ack, channel, sample} to `bursts`.

file_format: 1
