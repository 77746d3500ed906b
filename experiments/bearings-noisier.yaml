version: 1
title: Bearings-only tracking, with a wider noise
source: Pitt and Shephard (1999), Journal of the American Statistical Association 94
about: >
  The paper sets rho, the concentration of the bearing's noise, to 1 - 0.005². This is its study with
  1 - 0.005 in that place, which makes the noise about as wide as one step's spread of bearings. The
  paper does not state this set-up, so what is judged here is no claim of its own.
seed: 2
model:
  kind: bearings
  params: {rho: 0.995}
data:
  simulate: {steps: 10, series: 200}
runs: 4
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
checks:
  - says: With rho = 0.995 the auxiliary filter is typically the more precise, at the paper's sizes
    metric: lmse_mean
    of: {filter: [auxiliary - standard, auxiliary-2M - standard-2M], particles: [4000, 8000]}
    below: 0
    on_average: true
