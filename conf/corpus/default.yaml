part: null
# The rest are for `sylasr run`.
dir: null
url: null
lexicon: null
lm: null
held_out: null
