defaults:
  - default
train: [librispeech/train-clean-5, an4/train, arctic-slt]
test: {librispeech: librispeech/test-clean}
unseen_text: true
