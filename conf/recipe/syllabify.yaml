# @package _global_
# Every method against a corpus's own timed labels, such as TIMIT's.
recipe:
  final: network
  model: null
  segmenters:
    hull: {method: hull}
    hull_f1: {method: hull_f1}
    template: {method: template}
    template_retrained: {method: template, iterations: 2}
    network: {method: network}
