part: null
# The rest are for `sylasr run`.
dir: null
url: null
lexicon: null
lm: null
held_out: null
lang: en
train: [train]
test: {}
unseen_text: false
one_in: 1
