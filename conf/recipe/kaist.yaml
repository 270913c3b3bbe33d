# @package _global_
# The settings were chosen on held-out training speakers: see recipes/kaist/README.md.
defaults:
  - override /corpus: korean
  - override /units: triphone

# The paper's front end has no transforms.
train: {lda: false, speaker_adaptive: false}
decode: {lm_weight: 13.0, max_active: 3000}

recipe:
  final: best
  systems:
    syllables: {graph: syllables}
    words: {graph: words, closed_vocabulary: true}
  models:
    triphone: {}
    triphone_variants:
      align_with: triphone
      against: triphone
      train: {variants: true}
    demisyllable:
      align_with: triphone
      against: triphone_variants
      train: {variants: true}
      units: {kind: demisyllable}
    demisyllable_initial:
      align_with: triphone
      against: demisyllable
      train: {variants: true}
      units: {kind: demisyllable, word_initial: true}
    demisyllable_f0:
      align_with: triphone
      against: demisyllable_initial
      train: {variants: true}
      units: {kind: demisyllable, word_initial: true}
      features: {pitch: true}
    best:
      align_with: triphone
      against: triphone
      train: {lda: true, speaker_adaptive: true, rounds: 2, lm_order: 3}
  study:
    model: best
    # These use a regional dialect, or act emotions.
    exclude: [pfo, pfp, "ne?", "em?"]
