# @package _global_
case: regular_2d
tank:
  width: null
waves:
  type: regular
pto:
  damping: 700.0
