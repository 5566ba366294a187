# The paper's parameters. docs/config.md explains each key.
linear:
  - [0, 0.7071067811865475, 0.7071067811865475] # 1/sqrt(2)
  - [0.7071067811865475, 0, 0.7071067811865475]
  - [0.5773502691896258, -0.5773502691896258, 0.5773502691896258] # 1/sqrt(3)
J:
  - [0, 0.4082482904638631, 0.4082482904638631] # 1/sqrt(6)
  - [-0.4082482904638631, 0, 0.4082482904638631]
  - [-0.4082482904638631, -0.4082482904638631, 0]
scheme: splitting
dt: 0.01
check_divisors: [2]

scales:
  smoke:
    alphas: [0, 2, 10]
    steps: 50_000
    burn_in: 1_000
    chains: 32
    check_steps: 50_000
    check_chains: 16
  default:
    alphas: [0, 1, 2, 3, 4, 6, 8, 10]
    steps: 500_000
    burn_in: 2_000
    chains: 256
    check_steps: 200_000
    check_chains: 128
  paper:
    alphas: [0, 1, 2, 3, 4, 6, 8, 10]
    steps: 1_000_000
    burn_in: 2_000
    chains: 256
    check_steps: 1_000_000
    check_chains: 256
