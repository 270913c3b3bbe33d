# @package _global_
# The modular recogniser's closed test. Its weights were chosen on other sentences: see recipes/atr.
defaults:
  - override /features: lpc
  - override /model: discrete

model: {short_pause: false}
train: {transcripts: phones, lda: true, lda_dimensions: 20, lda_reach: 6, speaker_adaptive: false}
decode: {lm_weight: 4.0, beam: 110.0}
modular: {segment_penalty: 0.0}

recipe:
  final: bigram_position
  modular:
    model: stdp
    open: false
    shares: [0.5, 0.1]
    stand_in: {atr: [arctic_a0001, arctic_a0200], cyt: [arctic_b0001, arctic_b0170]}
  models:
    std: {units: {kind: std}}
    stdp: {units: {kind: stdp}}
    ext02: {units: {kind: ext02}}
    ext03: {units: {kind: ext03}}
    ext04: {units: {kind: ext04}}
    ext05: {units: {kind: ext05}}
    ext06: {units: {kind: ext06}}
    ext07: {units: {kind: ext07}}
    ext08: {units: {kind: ext08}}
    demidiphone:
      units: {kind: demidiphone}
      model: {speech: {states: 4}}
    gaussian:
      units: {kind: stdp}
      features: {kind: mfcc, sample_rate: 16000, window_ms: 25.0, shift_ms: 10.0, cepstra: 13, deltas: 2}
      model: {codebook: 0}
      train: {lda: false}
      modular: {segment_penalty: 8.0}
      decode: {lm_weight: 10.0, beam: 200.0}
