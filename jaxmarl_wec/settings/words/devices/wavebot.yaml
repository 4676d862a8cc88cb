# Sandia's WaveBot, a model 1.76 m across, with a PTO on each of its three motions.
case: regular_3d
resolution: auto
tank:
  type: open
  depth: 3
waves:
  height: 0.1
  period: 2
floats:
  profile: [[0, 0], [0.35, 0], [0.88, 0.37], [0.88, 0.73], [0, 0.73]]
  mass: 858
  centre_of_mass: [0, 0, 0.35]
  free: [surge, heave, pitch]
pto:
  acts_on: [surge_1, heave_1, pitch_1]
  damping: [3000, 2500, 400] # The last is in N m s/rad.
mooring:
  stiffness: [2000, 0, 0, 0, 0, 0]
