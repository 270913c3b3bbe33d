defaults:
  - default
lang: ko
train: [emotiontts/train, pansori/train]
test: {emotiontts: emotiontts/test, pansori: pansori/test}
unseen_text: true
