defaults:
  - default
url: https://github.com/cmusphinx/an4/archive/b567d132f43304e70a2b2eca6077f22255311812.tar.gz
lm: etc/an4.lm
