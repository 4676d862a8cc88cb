# @package _global_
case: irregular_3d
tank:
  width: 1.0
waves:
  type: jonswap
pto:
  damping: 400.0
