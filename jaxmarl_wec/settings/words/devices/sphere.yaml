# The heaving sphere of the Ocean Energy Systems comparison of codes, at full scale.
case: regular_3d
resolution: auto # Twelve particles across it. A decay test needs fourteen: sph.dp=0.715.
tank:
  depth: 20 # Deep for its natural period. The comparison had deep water.
waves:
  height: 1
  period: 4.4
floats:
  shape: sphere
  diameter: 10
  mass: 261800
  centre_of_mass: [0, 0, 3]
  inertia: [1.69e6, 1.69e6, 2.62e6]
pto:
  damping: 90000
