version: 1
title: Bearings-only tracking, auxiliary against standard filter
source: Pitt and Shephard (1999), Journal of the American Statistical Association 94
reproduces: Figures 1 and 2
about: >
  A ship's bearing is seen ten times with very little noise. Each step draws R proposals from M
  particles, where R is M, or twice M for the filters marked 2M. LMSE is the logarithm of the mean
  squared distance from a large reference run, so a negative difference favours the auxiliary filter.
notes:
  - The paper measures errors from an auxiliary run, which is the filter called target here. Its own
    error is not small beside those that it is to measure. Our reference aims its proposals at the
    observed bearing. The filter called aimed makes more such runs, and its LMSE is that of a
    difference between two. One run's own is lower by log 2, or 0.69.
  - A few series make most of the squared error, so the differences are noisy at the paper's size.
    The study bearings-large has series enough, and bearings-noisier has a wider noise.
  - The paper has no runs with 1000 particles, so its claims are judged without them.
seed: 1
model: {kind: bearings}
data:
  simulate: {steps: 10, series: 40}
runs: 20
particles: [1000, 4000, 8000]
filters:
  standard: {kind: bootstrap, resampling: multinomial, proposals_per_particle: 1}
  auxiliary: {kind: auxiliary, resampling: multinomial, proposals_per_particle: 1}
  standard-2M: {kind: bootstrap, resampling: multinomial, proposals_per_particle: 2}
  auxiliary-2M: {kind: auxiliary, resampling: multinomial, proposals_per_particle: 2}
  standard-small: {kind: bootstrap, resampling: multinomial, particles: 300, proposals: 500, runs: 1}
  auxiliary-small: {kind: auxiliary, resampling: multinomial, particles: 300, proposals: 500, runs: 1}
  target: {kind: auxiliary, resampling: multinomial, particles: 100000, proposals: 120000, runs: 6}
  aimed: {kind: guided, proposal: aimed, particles: 100000, runs: 6}
reference: {kind: guided, proposal: aimed, particles: 100000}
metrics: [lmse, lmse_mean]
differences: [[auxiliary, standard], [auxiliary-2M, standard-2M]]
tables:
  lmse:
    metric: lmse_mean
    columns: state
    where: {filter: [standard, auxiliary, standard-2M, auxiliary-2M, target, aimed]}
  differences:
    title: Mean LMSE over time, auxiliary minus standard
    metric: lmse_mean
    columns: state
    where: {filter: [auxiliary - standard, auxiliary-2M - standard-2M]}
figures:
  figure-2:
    kind: metric
    title: "Figure 2: LMSE of the auxiliary filter minus that of the standard one"
    metric: lmse
    where: {filter: [auxiliary - standard, auxiliary-2M - standard-2M]}
  figure-1:
    kind: track
    title: "Figure 1: one ship, filtered with M = 300 and R = 500"
    x: x
    y: z
    where: {filter: [standard-small, auxiliary-small]}
  lmse:
    kind: metric
    title: LMSE of both filters, of the paper's target, and of further runs of our reference
    metric: lmse
    where: {filter: [standard, auxiliary, target, aimed], particles: [4000, 100000]}
claims:
  - says: On 40 series, as in the paper, the auxiliary filter is typically the more precise
    metric: lmse_mean
    of: {filter: [auxiliary - standard, auxiliary-2M - standard-2M], particles: [4000, 8000]}
    below: 0
    on_average: true
  - says: On those, it loses ground to the standard filter as R grows from M to 2M
    metric: lmse_mean
    of: {filter: auxiliary - standard, particles: [4000, 8000]}
    below: {filter: auxiliary-2M - standard-2M}
    on_average: true
checks:
  - {says: Our reference is more precise than the paper's target, metric: lmse_mean, of: {filter: aimed}, below: {filter: target}}
