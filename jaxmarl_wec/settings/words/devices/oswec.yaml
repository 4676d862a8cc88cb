# An oscillating surge flap at full scale, after NREL's and Sandia's OSWEC.
case: regular_3d
resolution: auto
tank:
  type: open
  depth: 10.9
waves:
  height: 1
  period: 8
floats:
  shape: box
  diameter: 1.8 # Its thickness.
  width: 18
  height: 11.5
  draft: 9.4
  mass: 127000
  centre_of_mass: [0, 0, 5.5]
  inertia: [1.85e6, 1.85e6, 1.85e6]
joint:
  type: hinge
  at: [0, 0, 0.5]
pto:
  damping: 4e7 # N m s/rad
