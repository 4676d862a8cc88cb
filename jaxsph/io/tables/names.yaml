# The field's names for what a column or an axis holds, from the CF conventions, ERA5,
# WAVEWATCH III, SWAN, Copernicus, NDBC, CDIP, Resourcecode, SAM and IEC TS 62600.
# Case, spaces and punctuation do not count.
# The figures of a whole sea.
Hs: hs hm0 hmo hsig hsign h1/3 swh wvht vhm0 vavh vghs significant_height sig_height
  significant_heights sign_height significant_height_combined_wind_swell
Te: te tm-10 t0m1 tm0m1 tmm10 vtm10 mwp tenergy energy_period energy_periods mean_energy_period
  mean_period_from_variance_spectral_density_inverse_frequency_moment
Tp: tp tpeak tpk tps rtp dpd vtpk pp1d pwp peak_period peak_periods dominant_period period_peak
  period_variance_spectral_density_maximum
fp: fp fpeak peak_frequency
other period: tz t01 t02 tm01 tm02 vtm01 vtm02 vtza mp1 mp2 apd ta tm ts tc tav tavg tmean tmax t1/3
  mean_period average_period significant_period zero_crossing zero_upcrossing zero_downcrossing
# Words that make it another figure, or that of a part of the sea.
part: max hmax maximum highest hmean hrms swell sw wind windsea ww sea partition tide tidal rated
  rating cumulative std error
# How often a sea occurs. A share is that only if nothing speaks against it.
weight: weight weights weighting probability prob occurrence occurrences occurence hours hrs duration
  h_year hr_year h_yr hr_yr days_year
share: percent % percentage cent pct share fraction proportion count counts frequency freq
# What else stands beside a site's seas.
calendar: year years yr yy yyyy month months monthly mo mm day dy dd hour hr hh minute mn
place: lat latitude lon long longitude depth depths dpt distance station site id cluster
power: power flux cge j
# What the label of a bin stands for.
lower: lower left start starts starting floor
upper: upper end ends ending
centres: centres centers centred centered midpoint midpoints bin_centre bin_center
edge: edge edges bound bounds boundary boundaries limit limits
# By itself, this is a site's Hs.
height: height heights
# The columns of a record or a spectrum. Of several meanings, the first counts.
velocity: vel velo velocity velocities speed wspd gst ux uy uz vx vy vz dot xdot zdot etadot dt
  geschwindigkeit vitesse
acceleration: acc accel acceleration accelerations ax ay az
direction: dir wdir mdir pdir vmdr mwd dp dm direction directions heading theta angle spr spread
  spreading
rotation: pitch roll yaw slope
phase: phase phases phi
pressure: pres press pressure pressures druck pression
force: force forces fx fy fz load torque moment tension
voltage: volt volts voltage counts
temperature: temp temperature
statistics: tz hmax significant
relative: normalised normalized norm smax log rao db
remark: flag flags quality qc status error std uncertainty
sample: sample samples index idx n no nr i step timestep frame scan part row record count
amplitude: amplitude amplitudes amp ampl
spectrum: sf psd spec spectrum spectra spectral density efth ef jonswap bretschneider pm energy
  variance szz see
frequency: f freq freqs frequency frequencies frequenz frequence fréquence omega ω w
period: period periods
piston: piston paddle wavemaker flap stroke
elevation: eta η zeta ζ z elev elevation elevations élévation surface level wg wp gauge probe heave
  height wave waves ssh wl wse
time: t time times timestamp datetime date zeit temps tiempo tid sec secs seconds
length: x pos position disp displacement surge depth
nameless: y value values data signal ch channel col column var sensor unnamed
# Words that say nothing.
filler: wave waves of the at in and per is are all total annual number value values unit units bin
  bins data given measured scatter diagram table matrix
