# An outbreak in a household-sized group. A share rho of each period's recoveries is reported.
params: {N: 12, beta: 1.8, gamma: 0.7, rho: 0.8}
clock: {start: 0, max_step: 1/4}
reset: [H]
initial: S = N - 2; I = 2; H = 0
transition: |
  infected ~ binomial(S[t-1], 1 - exp(-beta * I[t-1] / N * dt))
  recovered ~ binomial(I[t-1], 1 - exp(-gamma * dt))
  S = S[t-1] - infected; I = I[t-1] + infected - recovered; H = H[t-1] + recovered
observation: cases ~ binomial(H, rho)
