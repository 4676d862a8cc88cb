# A buoyant flap that is hinged just above the bed, in a 2-D flume.
tank:
  depth: 0.7
waves:
  height: 0.1
  period: 1.6
floats:
  shape: box
  diameter: 0.16 # Its thickness.
  height: 0.76
  draft: 0.62
  mass: 35
joint:
  type: hinge
  at: [0, 0.08]
pto:
  damping: 200 # N m s/rad, per metre of width.
sph:
  dp: 0.04
