from sylasr.phonology.korean._language import Korean  # ALIAS

KoreanPronouncer = Korean  # ALIAS
