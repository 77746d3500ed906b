version: 1
title: Bearings-only tracking, with series enough to judge
source: Pitt and Shephard (1999), Journal of the American Statistical Association 94
reproduces: Figure 2, on more series
about: >
  The study bearings with 25 times the series, and fewer runs on each, since the series are the larger
  source of noise.
notes:
  - The auxiliary filter picks parents by the likelihood at their predicted position. The bearing's
    noise has a scale of 0.000025, over a hundred times narrower than one step's spread of bearings, so
    that says little about where the offspring will land. A parent with a poor look-ahead whose
    offspring meets the bearing gets a very large second-stage weight. Few proposals seldom make one
    such, and many do, so the auxiliary filter falls behind as M or R grows.
  - The study bearings-noisier shows the same filters where the noise is as wide as that spread.
seed: 2
model: {kind: bearings}
data:
  simulate: {steps: 10, series: 1000}
runs: 8
particles: [1000, 4000, 8000]
filters:
  standard: {kind: bootstrap, resampling: multinomial, proposals_per_particle: 1}
  auxiliary: {kind: auxiliary, resampling: multinomial, proposals_per_particle: 1}
  standard-2M: {kind: bootstrap, resampling: multinomial, proposals_per_particle: 2}
  auxiliary-2M: {kind: auxiliary, resampling: multinomial, proposals_per_particle: 2}
reference: {kind: guided, proposal: aimed, particles: 25000}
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
checks:
  - says: With M = R = 1000, fewer than the paper tries, the auxiliary filter is the more precise
    metric: lmse_mean
    of: {filter: auxiliary - standard, particles: 1000}
    below: 0
    on_average: true
