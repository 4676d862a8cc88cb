# @package _global_
case: irregular_2d
tank:
  width: null
waves:
  type: jonswap
pto:
  damping: 700.0
