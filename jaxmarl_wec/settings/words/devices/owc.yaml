# A fixed oscillating water column with a linear turbine, in a 2-D flume.
resolution: medium # Its walls must be as thick as the kernel is wide.
waves:
  height: 0.06
floats:
  section: [[-0.45, 0.3], [-0.3, 0.3], [-0.3, 0.9], [0.3, 0.9], [0.3, 0], [0.45, 0], [0.45, 1.05], [-0.45, 1.05]]
  draft: 0.55
  free: []
pto:
  acts_on: [chamber_1]
  damping: 1000 # The pressure over the flow, times the square of the chamber's area.
