version: 1
title: Dynamic probit model of rainfall in Tokyo
source: Andrieu and Doucet (2002), Journal of the Royal Statistical Society B 64
reproduces: Figure 1
about: >
  The chance of rain on each day of the year is Phi of a second-order random walk. The data are those
  of Kitagawa (1987, Journal of the American Statistical Association 82) for 1983 and 1984.
notes:
  - The paper gives no prior. Here the two states before the first day are independent standard normals.
  - Nor does it say how the counts were made binary. Here a day is a one if it rained in either year.
seed: 1
model: {kind: probit}
data:
  file: ../data/tokyo_rainfall.csv
  derive: {y: y > 0}
  outside:
    fingerprint: 926c897a09fd9901
    obtain: 'In R, with the package INLA: write.csv(INLA::Tokyo, "tokyo_rainfall.csv", row.names = FALSE)'
runs: 100
filters:
  rb: {kind: rao-blackwell, particles: 1000, resampling: stratified, ess_fraction: 1}
  bootstrap: {kind: bootstrap, particles: [1000, 5000], resampling: stratified, ess_fraction: 1}
reference: {kind: rao-blackwell, particles: 100000, look_ahead: true}
states: [p]
metrics: [mse, loglik_mean, loglik_sd]
tables:
  accuracy: {title: "Error of the probability, and the log-likelihood", metric: [mse, loglik_mean, loglik_sd], columns: metric}
figures:
  figure-1:
    kind: path
    title: "Figure 1: the observations, and the filtered probability of a one"
    show: [observations, mean]
    band: sd
    where: {filter: rb}
claims:
  - says: With 1000 particles each, the Rao-Blackwellised filter is the more accurate
    metric: mse
    of: {filter: rb}
    below: {filter: bootstrap}
  - says: The bootstrap filter needs at least 5000 particles to equal it
    metric: mse
    of: {filter: bootstrap, particles: 5000}
    above: {filter: rb, particles: 1000}
