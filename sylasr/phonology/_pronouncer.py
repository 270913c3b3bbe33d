from sylasr.phonology._language import Language  # ALIAS

Pronouncer = Language  # ALIAS
