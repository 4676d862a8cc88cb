# @package _global_
case: regular_3d
tank:
  width: 1.0
waves:
  type: regular
pto:
  damping: 400.0
