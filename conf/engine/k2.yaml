name: k2
