# Three ballasted tubes at full scale, on two universal joints. Each axis has a PTO.
case: regular_3d
resolution: auto
tank:
  type: open
  depth: 30
waves:
  height: 2
  period: 8
  heading: 20
floats:
  x: [100, 131, 162]
  shape: cylinder
  axis: x
  diameter: 4
  height: 29 # Its length.
  draft: 2.5
  centre_of_mass: [0, 0, 1.2]
  free: [all]
joint:
  type: [none, universal, universal]
  to: [0, 1, 2]
  at: [-15.5, 0, 2]
pto:
  acts_on: [joint_2, joint_2_2, joint_3, joint_3_2] # Pitch and yaw of each.
  damping: 4e7 # N m s/rad
  stiffness: [0, 5e6, 0, 5e6] # Keeps it straight.
mooring:
  floats: [1, 3]
  stiffness: [5e3, 1e4, 0, 0, 0, 0]
