# A float that slides on a submerged body, in a 2-D flume. The PTO acts between them.
waves:
  height: 0.1
floats:
  x: [3.5, 3.5]
  diameter: [0.5, 0.66]
  draft: [0.11, 0.77] # Each weighs what it displaces there.
joint:
  type: [slider, none]
  to: [2, 0]
pto:
  motion: [joint, none]
mooring:
  floats: [2]
  stiffness: [0, 0, 500, 0, 0, 0] # Holds the lower body at its depth.
