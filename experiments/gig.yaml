version: 1
title: Gaussian-GIG model, Rao-Blackwellised against bootstrap filter
source: Ferrante and Frigo (2009), Statistics and Probability Letters 79
reproduces: Table 1 and Figure 2
about: >
  The variance z of the observation is itself a state, and the model has a filter in closed form, from
  which errors are measured. The Rao-Blackwellised filter (rb) draws z, and carries a Kalman filter for
  x in each particle. Like the paper's, both filters estimate after they resample. Those marked
  weighted estimate before, which is less noisy.
notes:
  - Assumption (A.1), as printed, gives the increment of z a scale of gamma squared over two. The closed
    form is the model's filter only if that is the rate, and if gamma is the value at that time. The
    mean in the paper's section 2.2 agrees, and the model here follows it.
  - The paper's times 0 to 50 are steps 1 to 51. Its Figure 1 is the study gig-paths.
seed: 1
model: {kind: gig}
data:
  simulate: {steps: 51}
runs: 100
particles: [50, 200, 1000]
filters:
  rb: {kind: rao-blackwell, resampling: multinomial, ess_fraction: 1, estimate_after_resampling: true}
  bootstrap: {kind: bootstrap, resampling: multinomial, ess_fraction: 1, estimate_after_resampling: true}
  rb-weighted: {kind: rao-blackwell, resampling: multinomial, ess_fraction: 1, particles: 50}
  bootstrap-weighted: {kind: bootstrap, resampling: multinomial, ess_fraction: 1, particles: 50}
  exact: {kind: exact}
reference: exact
metrics: [bias_last, last_sd, bias_max, rmse]
tables:
  table-1-x: {title: "Table 1, for x", metric: &metrics [bias_last, last_sd, bias_max], where: {filter: [rb, bootstrap], particles: [50, 200], state: x}}
  table-1-z: {title: "Table 1, for z", metric: *metrics, where: {filter: [rb, bootstrap], particles: [50, 200], state: z}}
  weighted:
    title: The sd at the last step, from estimates before resampling
    metric: last_sd
    where: {filter: [rb-weighted, bootstrap-weighted]}
figures:
  figure-2: {kind: density, title: "Figure 2: 1000 particles under the exact densities, at the last step", where: {filter: [rb, bootstrap, exact]}}
spread: {series: 200, runs: 100}
published:
  - &table-1
    {source: Table 1, decimals: 4, replicates: 100,
     metric: bias_last, of: {filter: rb, state: x}, values: {50: 0.0136, 200: 0.0004}}
  - {<<: *table-1, metric: bias_last, of: {filter: bootstrap, state: x}, values: {50: 0.0099, 200: 0.0019}}
  - {<<: *table-1, metric: last_sd, of: {filter: rb, state: x}, values: {50: 0.0223, 200: 0.0135}}
  - {<<: *table-1, metric: last_sd, of: {filter: bootstrap, state: x}, values: {50: 0.1377, 200: 0.0852}}
  - {<<: *table-1, metric: bias_max, of: {filter: rb, state: x}, values: {50: 0.0154, 200: 0.0055}}
  - {<<: *table-1, metric: bias_max, of: {filter: bootstrap, state: x}, values: {50: 0.0530, 200: 0.0152}}
  - {<<: *table-1, metric: bias_last, of: {filter: rb, state: z}, values: {50: 0.0990, 200: 0.0184}}
  - {<<: *table-1, metric: bias_last, of: {filter: bootstrap, state: z}, values: {50: 0.1536, 200: 0.0353}}
  - {<<: *table-1, metric: last_sd, of: {filter: rb, state: z}, values: {50: 0.1452, 200: 0.0853}}
  - {<<: *table-1, metric: last_sd, of: {filter: bootstrap, state: z}, values: {50: 0.1825, 200: 0.1049}}
  - {<<: *table-1, metric: bias_max, of: {filter: rb, state: z}, values: {50: 0.0990, 200: 0.0184}}
  - {<<: *table-1, metric: bias_max, of: {filter: bootstrap, state: z}, values: {50: 0.1536, 200: 0.0366}}
  - &weighted
    {<<: *table-1, source: Table 1's sds at M = 50 against estimates before resampling, alternative: true,
     metric: last_sd, of: {filter: rb-weighted, state: x}, values: {50: 0.0223}}
  - {<<: *weighted, of: {filter: bootstrap-weighted, state: x}, values: {50: 0.1377}}
  - {<<: *weighted, of: {filter: rb-weighted, state: z}, values: {50: 0.1452}}
  - {<<: *weighted, of: {filter: bootstrap-weighted, state: z}, values: {50: 0.1825}}
claims:
  - says: The errors fall from 50 to 200 particles
    metric: rmse
    of: {filter: [rb, bootstrap], particles: 200}
    below: {particles: 50}
  - says: The Rao-Blackwellised filter has the lower sd for x
    metric: last_sd
    of: {filter: rb, state: x, particles: [50, 200]}
    below: {filter: bootstrap}
  - says: It has the lower sd for z
    metric: last_sd
    of: {filter: rb, state: z, particles: [50, 200]}
    below: {filter: bootstrap}
