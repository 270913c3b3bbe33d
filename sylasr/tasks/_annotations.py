from sylasr.corpus._annotations import *  # noqa: F403  # ALIAS
