version: 1
title: Bearings-only tracking, with series enough to judge
source: Pitt and Shephard (1999), Journal of the American Statistical Association 94
about: >
  The study bearings with 25 times the series, and fewer runs on each, since the series are the larger
  source of noise.
notes:
  - The two filters are level at M = R = 4000, and the auxiliary one falls behind as M or R grows. Its
    look-ahead takes the likelihood at the predicted position, which is far narrower than the spread
    of the next position, so a few second-stage weights can be very large.
seed: 2
model: {kind: bearings}
data:
  simulate: {steps: 10, series: 1000}
runs: 8
particles: [4000, 8000]
filters:
  standard: {kind: bootstrap, resampling: multinomial, proposals_per_particle: 1}
  auxiliary: {kind: auxiliary, resampling: multinomial, proposals_per_particle: 1}
  standard-2M: {kind: bootstrap, resampling: multinomial, proposals_per_particle: 2}
  auxiliary-2M: {kind: auxiliary, resampling: multinomial, proposals_per_particle: 2}
reference: {kind: auxiliary, resampling: multinomial, particles: 100000, proposals: 120000}
metrics: [lmse, lmse_mean]
differences: [[auxiliary, standard], [auxiliary-2M, standard-2M]]
tables:
  differences:
    title: Mean LMSE over time, auxiliary minus standard
    metric: lmse_mean
    columns: state
    where: {filter: [auxiliary - standard, auxiliary-2M - standard-2M]}
figures:
  figure-2:
    kind: metric
    title: LMSE of the auxiliary filter minus that of the standard one
    metric: lmse
    where: {filter: [auxiliary - standard, auxiliary-2M - standard-2M]}
claims:
  - says: The auxiliary filter is typically the more precise
    metric: lmse_mean
    of: {filter: [auxiliary - standard, auxiliary-2M - standard-2M], particles: [4000, 8000]}
    below: 0
    on_average: true
  - says: It loses ground to the standard filter as R grows from M to 2M
    metric: lmse_mean
    of: {filter: auxiliary - standard, particles: [4000, 8000]}
    below: {filter: auxiliary-2M - standard-2M}
    on_average: true
