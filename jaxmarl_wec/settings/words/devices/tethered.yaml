# A buoy under water at full scale, on three taut tethers. Each has a PTO.
case: regular_3d
resolution: auto
tank:
  type: open
  depth: 30
waves:
  height: 2
  period: 9
floats:
  shape: cylinder
  diameter: 25
  height: 5
  draft: 10 # Its top is 5 m down.
  mass: 1.9e6
  free: [surge, heave, pitch]
pto:
  acts_on: [line_1, line_2, line_3]
  damping: 1.5e6
mooring:
  fairleads: [[-10, 0, 0], [5, 8.66, 0], [5, -8.66, 0]]
  anchors: [[-30, 0, 0], [15, 25.98, 0], [15, -25.98, 0]]
  length: 25.95 # Stretched by 2.3 m at rest, which gives the pretension.
  axial_stiffness: 2.85e7
