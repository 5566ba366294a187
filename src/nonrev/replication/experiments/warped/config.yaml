# The paper's parameters. docs/config.md explains each key.
b: 0.05
J: [[0, 1], [-1, 0]]
dt: 1.0e-3
metropolis: true
check_divisors: [2, 8]

scales:
  smoke:
    alphas: [0, 5, 10]
    steps: 1_000_000
    burn_in: 100_000
    chains: 64
    check_steps: 500_000
    check_chains: 16
  default:
    alphas: [0, 1, 2, 4, 6, 8, 10]
    steps: 12_000_000
    burn_in: 500_000
    chains: 256
    check_steps: 12_000_000
    check_chains: 64
  paper:
    alphas: [0, 2, 4, 6, 8, 10]
    steps: 100_000_000
    burn_in: 0 # as in the paper
    chains: 1000
    # The bias at `dt` is too small for the shorter runs to resolve, so they try larger steps too.
    check_divisors: [0.125, 0.25, 0.5, 2, 8]
    check_steps: 40_000_000
    check_chains: 256
