id: crmac_trace_recorder
label: Trace Recorder
category: '[crmac]'

parameters:
- {id: path, label: File, dtype: file_save, default: ''}

inputs:
- {domain: message, id: feedback}

templates:
  imports: import arq_blocks
  make: arq_blocks.TraceRecorder(path=${path})

documentation: |-
  Writes slots from the Slot Clock or the Transmit Gate as CSV for `crmac replay`. It never overwrites a file, and
  with no file it is idle.

file_format: 1
