# The US Department of Energy's Reference Model 3 at full scale: a ring that slides on a spar.
case: regular_3d
resolution: auto
tank:
  type: open
  depth: 50
waves:
  height: 2.5
  period: 8
floats:
  x: [100, 100]
  profile:
    - [[3.05, 0], [5, 0], [10, 1], [10, 5], [3.05, 5], [3.05, 0]]
    - [[0, 0], [15, 0], [15, 0.1], [3, 0.1], [3, 38], [0, 38]]
  draft: [3, 30]
  centre_of_mass: [[0, 0, 2.3], [0, 0, 8.7]]
  inertia: [[2.09e7, 2.13e7, 3.71e7], [9.44e7, 9.44e7, 2.85e7]]
  free: [surge, heave, pitch]
joint:
  type: [slider, none]
  to: [2, 0]
pto:
  acts_on: [joint_1]
  damping: 1.2e6
mooring:
  floats: [2]
  stiffness: [1e5, 0, 0, 0, 0, 0]
