defaults:
  - schema
  - case: regular_2d
  - _self_
