# @package _global_
recipe:
  final: words
  systems:
    words: {}
