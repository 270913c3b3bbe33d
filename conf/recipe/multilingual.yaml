# @package _global_
# The multilingual model that comes with sylasr.
defaults:
  - override /units: triphone
  - override /neural: tdnn

corpus: {lang: mul}
features: {sample_rate: 16000}
units: {max_states: 700}
train:
  augment: [telephone, noise, room]
  max_gaussians: 8
  held_out_corpus: none
# It helps syllabify, which has no transcript to go by.
neural: {subsampling: 1, epochs: 8, sequence_epochs: 0, dropout: 0.1}

recipe:
  pool:
    share: 1.0
    sounds: [p, b, t, d, k, ɡ, ʔ, pʰ, tʰ, kʰ, t͡s, t͡ʃ, d͡ʒ, f, v, θ, ð, s, z, ʃ, ʒ, x, h,
             m, "n", ɲ, ŋ, l, r, ɹ, j, w, i, ɪ, e, ɛ, æ, a, ɑ, ə, ɚ, ɨ, ɔ, o, ʊ, u]
    corpora:
      librispeech: {path: librispeech/train-clean-5, lang: en, minutes: 60, speeds: [1.2]}
      an4: {path: an4, part: train, lang: en, minutes: 25}
      arctic: {path: arctic-slt, lang: en, minutes: 10}
      swahili: {path: swahili/train, lang: swa, many_voices: true, speeds: [1.2]}
      yoruba: {path: yoruba/train, lang: yor, minutes: 35, speeds: [0.88, 1.12]}
      tusom: {path: tusom/train, lang: ipa, speeds: [0.88, 1.12]}
      persian:
        path: multicast/persian
        lang: und
        spelling: {a: æ, ā: ɑ, b: b, č: t͡ʃ, d: d, e: e, f: f, g: ɡ, h: h, i: i, j: d͡ʒ, k: kʰ, l: l,
                   m: m, "n": "n", o: o, p: pʰ, q: ɢ, r: r, s: s, š: ʃ, t: tʰ, u: u, v: v, x: x,
                   "y": j, z: z, ž: ʒ}
      jinghpaw: {path: multicast/jinghpaw, lang: kac, speeds: [0.88]}
      # Prompts that mention a beep are the beep itself, and one line has run into the next ones.
      italian: {path: asterisk-it, lang: ita, speeds: [0.88, 1.12], remove: '.*(beep|-mute-).*'}
      russian_prompts: {path: asterisk-ru, lang: rus, minutes: 15, speeds: [0.88]}
      russian: {path: festvox-ru, lang: rus, minutes: 15, speeds: [0.88], remove: '\+'}
